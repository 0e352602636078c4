/* Whether `pointer` is the start of a stub of this program or library. */
int is_stub(const void *pointer);

/* Makes `stub` jump to `function`, with one atomic store. Returns 0, or -1 and sets errno. */
int retarget(void *stub, const void *function);
