#define NOINLINE __attribute__((noinline))

typedef int (*unary)(int);

/* In probe.c, which is never rewritten. Prints a name, and whether the pointer is a stub. */
void show(const char *name, const void *pointer);

int shared(int), shared_alias(int), replaceable(int), selected(int), only_called(int);
int takes_itself(const void *pointer);
unary other_shared(void), other_static(void), other_alias(void), other_replaceable(void);
extern int counter;
extern int missing(int) __attribute__((weak));
