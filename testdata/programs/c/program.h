#define NOINLINE __attribute__((noinline))

typedef int (*unary)(int);

/* control.c */
int dense_switch(int selector, int value);
int covered_switch(unsigned selector, int value);
int switch_in_loop(const unsigned char *code);
int goto_by_address(const unsigned char *code);
int goto_by_distance(const unsigned char *code);
int tail_chain(int value);
void spin_down(volatile int *counter);
int fibonacci(int n);
int is_even(unsigned n);
int with_cold_part(int value);
int ends_in_noreturn(int value);
int after_noreturn(int value);
int keeps_scratch(int a, int b, int c, int d);

/* symbols.c */
extern __thread int shared_counter;
extern const unary operations[3];
int count_in_tls(int step);
int aliased(int value);
int alias_of_aliased(int value);
int overridden(int value);
int weak_default(int value);
int dispatched(int value);
unary pick_static(int which);
int apply(unary function, int value);
double sum_varargs(int count, ...);
int constructed(void);
void empty(void);

/* main.c */
int note(int value);
__attribute__((cold)) void complain(int value);
__attribute__((noreturn)) void escape(int value);
