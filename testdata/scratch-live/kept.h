long combine(long, long);
long blend(long, double);

long sum_in_loop(long, long);
long keep_many(long, long, long, long, long, long);
double scale(long, double, double);
long forward_to_tail_call(long, long);
long forward_to_call(long, double);
double forward_to_result(double);
long forward_to_pointer(long, long, long (*)(long, long));
long forward_to_local(long, long);
long keep_across_tree(long, long, long, long);
long keep_for_case(long, long, long, long);
long keep_across_open_call(long, long);
long measure(const char *);
