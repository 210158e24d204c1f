// Preloaded into a program, puts its clocks ahead by the milliseconds in the file LEAP_FILE, which may grow at any time.
//
// libfaketime will not do: Rust's timed waits hand the kernel a deadline through `syscall`, which it does not put back.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>

static const long BILLION = 1000000000;
static const volatile long *ahead_ms;
static int (*real_clock_gettime)(clockid_t, struct timespec *);
static long (*real_syscall)(long, ...);

__attribute__((constructor)) static void start(void) {
    real_clock_gettime = dlsym(RTLD_NEXT, "clock_gettime");
    real_syscall = dlsym(RTLD_NEXT, "syscall");
    ahead_ms = mmap(NULL, sizeof *ahead_ms, PROT_READ, MAP_SHARED, open(getenv("LEAP_FILE"), O_RDONLY), 0);
    if (ahead_ms == MAP_FAILED) abort();
}

static struct timespec moved(struct timespec time, long ms) {
    long nanos = time.tv_sec * BILLION + time.tv_nsec + ms * 1000000;
    return nanos < 0 ? (struct timespec){0, 0} : (struct timespec){nanos / BILLION, nanos % BILLION};
}

int clock_gettime(clockid_t clock, struct timespec *time) {
    int failed = real_clock_gettime(clock, time);
    if (!failed && (clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC)) *time = moved(*time, *ahead_ms);
    return failed;
}

long syscall(long number, ...) {
    long args[6];
    va_list list;
    va_start(list, number);
    for (int index = 0; index < 6; index++) args[index] = va_arg(list, long);
    va_end(list);

    struct timespec deadline;
    if (number == SYS_futex && (args[1] & FUTEX_CMD_MASK) == FUTEX_WAIT_BITSET && args[3]) {
        deadline = moved(*(struct timespec *)args[3], -*ahead_ms);
        args[3] = (long)&deadline;
    }
    return real_syscall(number, args[0], args[1], args[2], args[3], args[4], args[5]);
}
