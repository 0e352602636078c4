/** What the C standard, POSIX and the C++ ABI fix about functions that many objects call. */

/**
 * By how many integer arguments they take. None takes a floating-point value, and none returns
 * more than one integer.
 */
const BY_ARGUMENT_COUNT = [
  `abort __stack_chk_fail __errno_location __ctype_b_loc __ctype_tolower_loc __ctype_toupper_loc
   getchar getpid rand clock pthread_self __cxa_end_catch __cxa_rethrow _ZSt9terminatev
   _ZSt17__throw_bad_allocv`,
  `malloc free strlen strdup puts putchar exit _exit getenv atoi atol close fclose fflush fgetc
   getc perror strerror time srand tolower toupper unlink sysconf pthread_mutex_lock
   pthread_mutex_unlock pthread_mutex_destroy pthread_cond_signal pthread_cond_broadcast
   __tls_get_addr _Znwm _Znam _ZdlPv _ZdaPv _Unwind_Resume __cxa_begin_catch
   __cxa_allocate_exception __cxa_guard_acquire __cxa_guard_release _ZSt20__throw_length_errorPKc
   _ZSt19__throw_logic_errorPKc`,
  `calloc realloc strcmp strcpy stpcpy strcat strchr strrchr strstr strspn strcspn strnlen strndup
   strcasecmp fopen fputs fputc putc stat fstat lstat clock_gettime gettimeofday munmap
   pthread_join pthread_cond_wait pthread_mutex_init _ZdlPvm _ZdaPvm`,
  `memcpy memmove memset memcmp bcmp memchr mempcpy strncmp strncpy strncat strncasecmp strtol
   strtoul strtoll strtoull read write lseek fseek fgets vfprintf __cxa_throw __cxa_atexit`,
  `fread fwrite qsort vsnprintf pread pwrite pthread_create __assert_fail __memcpy_chk
   __memmove_chk __memset_chk`,
];

let counts: Map<string, number> | undefined;

export function argumentCountOf(name: string): number | undefined {
  counts ??= new Map(
    BY_ARGUMENT_COUNT.flatMap((names, count) => names.split(/\s+/).map((each) => [each, count])),
  );
  return counts.get(name);
}

export const NEVER_RETURNS =
  /^(abort|_?exit|_Exit|_?(sig)?longjmp|__longjmp_chk|pthread_exit|errx?|__assert_fail|__stack_chk_fail|_Unwind_Resume|__cxa_(re)?throw|__cxa_bad_\w+|__cxa_throw_\w+|__clang_call_terminate|_ZSt9terminatev|_ZSt\d+__throw_\w+)$/;
