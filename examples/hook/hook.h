/* Turns every recorded pad into a call that prints the function's name. Returns how many. */
int hook_install(void);

/* Puts the NOPs back. */
void hook_remove(void);
