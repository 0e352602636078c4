// Runs the program in XRay's flight-data-recorder mode, which only the API can start and flush.
int __xray_log_select_mode(const char *), __xray_log_init_mode(const char *, const char *);
int __xray_patch(void), __xray_log_finalize(void), __xray_log_flushLog(void);

__attribute__((constructor(65535))) static void start(void) {
  __xray_log_select_mode("xray-fdr");
  __xray_log_init_mode("xray-fdr", "func_duration_threshold_us=0:buffer_size=1048576:buffer_max=4");
  __xray_patch();
}

__attribute__((destructor)) static void finish(void) {
  __xray_log_finalize();
  __xray_log_flushLog();
}
