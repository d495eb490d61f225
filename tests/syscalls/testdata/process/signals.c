#include "../../../check.h"
#include <pthread.h>
#include <sys/select.h>
#include <sys/signalfd.h>

static sigset_t only(int sig) {
	sigset_t set;
	sigemptyset(&set);
	if (sig) sigaddset(&set, sig);
	return set;
}

static void mask(int how, int sig) {
	sigset_t set = only(sig);
	OK(sigprocmask(how, &set, NULL));
}

static int is_blocked(int sig) {
	sigset_t set;
	OK(sigprocmask(0, NULL, &set));
	return sigismember(&set, sig);
}

static siginfo_t take(int sig) {
	sigset_t set = only(sig);
	siginfo_t info;
	EQ(sigwaitinfo(&set, &info), sig);
	return info;
}

TEST(standard_signals_merge_and_real_time_ones_queue) {
	catch(SIGUSR1, 0);
	mask(SIG_BLOCK, SIGUSR1);
	mask(SIG_BLOCK, SIGRTMIN);
	for (int i = 0; i < 3; i++) OK(kill(getpid(), SIGUSR1) | sigqueue(getpid(), SIGRTMIN, (union sigval){i}));
	mask(SIG_UNBLOCK, SIGUSR1);
	EQ(signals, 1);
	for (int i = 0; i < 3; i++) {
		siginfo_t info = take(SIGRTMIN);
		EQ(info.si_value.sival_int, i);
		EQ(info.si_code, SI_QUEUE);
		EQ(info.si_pid, getpid());
	}
	sigset_t set = only(SIGRTMIN);
	FAILS(sigtimedwait(&set, NULL, &(struct timespec){0, 1000}), EAGAIN);
}

static void note_mask(int sig) { signals = is_blocked(sig) + 2 * is_blocked(SIGHUP); }

TEST(handlers_run_with_their_masks) {
	OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = note_mask, .sa_mask = only(SIGHUP)}, NULL));
	raise(SIGUSR1);
	EQ(signals, 3);
	CHECK(!is_blocked(SIGUSR1) && !is_blocked(SIGHUP));
	OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = note_mask, .sa_flags = SA_NODEFER | SA_RESETHAND}, NULL));
	raise(SIGUSR1);
	EQ(signals, 0);
	CHECK(signal(SIGUSR1, SIG_IGN) == SIG_DFL);
	FAILS(signal(SIGKILL, SIG_IGN), EINVAL);
}

TEST(ignoring_discards_what_is_pending) {
	mask(SIG_BLOCK, SIGUSR1);
	raise(SIGUSR1);
	signal(SIGUSR1, SIG_IGN);
	signal(SIGUSR1, SIG_DFL);
	mask(SIG_UNBLOCK, SIGUSR1);
}

TEST(temporary_masks_are_restored) {
	catch(SIGUSR1, SA_RESTART);
	mask(SIG_BLOCK, SIGUSR1);
	sigset_t none = only(0);
	raise(SIGUSR1);
	FAILS(sigsuspend(&none), EINTR);
	raise(SIGUSR1);
	FAILS(pselect(0, NULL, NULL, NULL, NULL, &none), EINTR);
	EQ(signals, 2);
	CHECK(is_blocked(SIGUSR1));
}

TEST(sa_restart_decides_whether_wait_goes_on) {
	int ends[2];
	OK(pipe(ends));
	pid_t child = CHILD(get(ends[0]); usleep(20000));
	keep_interrupting(0);
	FAILS(wait(NULL), EINTR);
	keep_interrupting(SA_RESTART);
	put(ends[1], "go");
	EQ(wait(NULL), child);
}

TEST(an_interrupted_sleep_says_what_is_left) {
	keep_interrupting(SA_RESTART);
	struct timespec left;
	FAILS(nanosleep(&(struct timespec){1000, 0}, &left), EINTR);
	CHECK(900 < left.tv_sec && left.tv_sec < 1000);
}

static char alternate[1 << 17];

static void check_stack(int sig) {
	stack_t now;
	OK(sigaltstack(NULL, &now));
	EQ(now.ss_flags, SS_ONSTACK);
	CHECK((char *)&now > alternate && (char *)&now < alternate + sizeof alternate);
	FAILS(sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL), EPERM);
	_exit(sig != SIGSEGV);
}

static long recurse(volatile long depth) { return depth < 0 ? 0 : recurse(depth + 1) + depth; }

static void *overflow(void *unused) {
	FAILS(sigaltstack(&(stack_t){.ss_sp = alternate, .ss_size = 100}, NULL), ENOMEM);
	OK(sigaltstack(&(stack_t){.ss_sp = alternate, .ss_size = sizeof alternate}, NULL));
	recurse(0);
	return unused;
}

TEST(a_stack_overflow_is_caught_on_the_alternate_stack) {
	OK(sigaction(SIGSEGV, &(struct sigaction){.sa_handler = check_stack, .sa_flags = SA_ONSTACK}, NULL));
	pthread_t thread;
	EQ(pthread_create(&thread, NULL, overflow, NULL), 0);
	pthread_join(thread, NULL);
	FAIL("%s", "no overflow");
}

TEST(a_blocked_fault_kills) {
	int status;
	OK(setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}));
	OK(waitpid(CHILD(catch(SIGSEGV, 0); mask(SIG_BLOCK, SIGSEGV); *before_hole(0) = 1), &status, 0));
	EQ(WTERMSIG(status), SIGSEGV);
}

static void *await_signal(void *unused) {
	sigset_t none = only(0);
	sigsuspend(&none);
	return unused;
}

TEST(a_thread_that_wants_the_signal_gets_it) {
	catch(SIGUSR1, 0);
	mask(SIG_BLOCK, SIGUSR1);
	pthread_t thread;
	EQ(pthread_create(&thread, NULL, await_signal, NULL), 0);
	nap();
	OK(kill(getpid(), SIGUSR1));
	pthread_join(thread, NULL);
	EQ(signals, 1);
}

TEST(stop_and_continue) {
	mask(SIG_BLOCK, SIGCHLD);
	pid_t child = CHILD(for (;;) pause());
	int status;
	OK(kill(child, SIGSTOP));
	EQ(waitpid(child, &status, WUNTRACED), child);
	CHECK(WIFSTOPPED(status) && WSTOPSIG(status) == SIGSTOP);
	EQ(take(SIGCHLD).si_code, CLD_STOPPED);
	OK(kill(child, SIGCONT));
	EQ(waitpid(child, &status, WCONTINUED), child);
	CHECK(WIFCONTINUED(status));
	OK(kill(child, SIGSTOP) | kill(child, SIGKILL));
	EQ(waitpid(child, &status, 0), child);
	EQ(status, SIGKILL);
}

TEST(signalfd_reads_blocked_signals) {
	mask(SIG_BLOCK, SIGCHLD);
	sigset_t set = only(SIGCHLD);
	int fd = OK(signalfd(-1, &set, SFD_NONBLOCK));
	struct signalfd_siginfo info;
	FAILS(read(fd, &info, sizeof info), EAGAIN);
	pid_t child = CHILD(nap(); _exit(5));
	EQ(poll(&(struct pollfd){fd, POLLIN, 0}, 1, -1), 1);
	EQ(read(fd, &info, sizeof info), sizeof info);
	EQ(info.ssi_pid, child);
	EQ(info.ssi_status, 5);
	EQ(poll(&(struct pollfd){fd, POLLIN, 0}, 1, 0), 0);
}

TEST(posix_timers_count_overruns) {
	mask(SIG_BLOCK, SIGRTMIN);
	timer_t timer;
	OK(timer_create(CLOCK_REALTIME, &(struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGRTMIN, .sigev_value = {77}}, &timer));
	OK(timer_settime(timer, 0, &(struct itimerspec){{0, 1000000}, {0, 1000000}}, NULL));
	usleep(20000);
	siginfo_t info = take(SIGRTMIN);
	EQ(info.si_code, SI_TIMER);
	EQ(info.si_value.sival_int, 77);
	CHECK(info.si_overrun >= 10);
	EQ(timer_getoverrun(timer), info.si_overrun);
	OK(timer_delete(timer));
}

TEST(alarm_returns_what_was_left) {
	EQ(alarm(1000), 0);
	unsigned left = alarm(0);
	CHECK(900 < left && left <= 1000);
	EQ(alarm(0), 0);
}

TEST(cpu_time_passes_only_while_running) {
	catch(SIGPROF, 0);
	OK(setitimer(ITIMER_PROF, &(struct itimerval){.it_value = {0, 30000}}, NULL));
	usleep(60000);
	EQ(signals, 0);
	while (!signals) {}
	CHECK(clock() >= 20000);
}

TEST(clocks_agree) {
	struct timespec before, after;
	struct timeval middle;
	OK(syscall(SYS_clock_gettime, CLOCK_REALTIME, &before));
	OK(gettimeofday(&middle, NULL));
	OK(clock_gettime(CLOCK_REALTIME, &after));
	CHECK(before.tv_sec * 1000000 + before.tv_nsec / 1000 <= middle.tv_sec * 1000000 + middle.tv_usec);
	CHECK(middle.tv_sec * 1000000 + middle.tv_usec <= after.tv_sec * 1000000 + after.tv_nsec / 1000);
	CHECK(time(NULL) >= before.tv_sec - 1);
	long start = milliseconds();
	after.tv_nsec += 5000000, after.tv_sec += after.tv_nsec / 1000000000, after.tv_nsec %= 1000000000;
	EQ(clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &after, NULL), 0);
	usleep(3000);
	CHECK(milliseconds() - start >= 3);
	FAILS(clock_gettime(99, &after), EINVAL);
}

static timer_t start_timer(clockid_t clock, int notify, int sig, long interval) {
	timer_t timer;
	OK(timer_create(clock, &(struct sigevent){.sigev_notify = notify, .sigev_signo = sig}, &timer));
	OK(timer_settime(timer, 0, &(struct itimerspec){{0, interval}, {0, 1000}}, NULL));
	return timer;
}

TEST(a_silent_timer_runs_on_cpu_time) {
	start_timer(CLOCK_PROCESS_CPUTIME_ID, SIGEV_NONE, 0, 0);
	for (clock_t start = clock(); clock() - start < 2000;) {}
}

TEST(a_tiny_interval_counts_its_overruns) {
	mask(SIG_BLOCK, SIGRTMIN);
	start_timer(CLOCK_MONOTONIC, SIGEV_SIGNAL, SIGRTMIN, 1000);
	usleep(20000);
	CHECK(take(SIGRTMIN).si_overrun >= 10000);
	take(SIGRTMIN);
}

TEST(timers_do_not_merge_their_signals) {
	mask(SIG_BLOCK, SIGUSR1);
	for (int i = 0; i < 2; i++) start_timer(CLOCK_MONOTONIC, SIGEV_SIGNAL, SIGUSR1, 0);
	nap();
	int first = take(SIGUSR1).si_timerid;
	CHECK(take(SIGUSR1).si_timerid != first);
}

TEST(a_deleted_timer_stays_invalid) {
	timer_t old = start_timer(CLOCK_MONOTONIC, SIGEV_NONE, 0, 0);
	OK(timer_delete(old));
	start_timer(CLOCK_MONOTONIC, SIGEV_NONE, 0, 0);
	FAILS(timer_delete(old), EINVAL);
}

TEST(unknown_flags_are_not_kept) {
	const int unsupported = 0x400;
	struct sigaction action;
	catch(SIGUSR1, SA_RESTART | unsupported);
	OK(sigaction(SIGUSR1, NULL, &action));
	EQ(action.sa_flags & (SA_RESTART | unsupported), SA_RESTART);
}

TEST(an_ignored_sigchld_is_not_even_pending) {
	signal(SIGCHLD, SIG_IGN);
	mask(SIG_BLOCK, SIGCHLD);
	CHILD();
	FAILS(wait(NULL), ECHILD);
	sigset_t set;
	OK(sigpending(&set));
	CHECK(!sigismember(&set, SIGCHLD));
}

static void note_thread(int sig) { (void)sig, signals = gettid(); }

static void *spin(void *unused) {
	for (signals = 1;;) {}
	return unused;
}

TEST(a_busy_thread_leaves_the_signal_to_the_sleeping_first_one) {
	pthread_t thread;
	EQ(pthread_create(&thread, NULL, spin, NULL), 0);
	OK(sigaction(SIGALRM, &(struct sigaction){.sa_handler = note_thread}, NULL));
	while (!signals) nap();
	int stolen = 0;
	for (int i = 0; i < 20; i++) {
		signals = 0;
		OK(setitimer(ITIMER_REAL, &(struct itimerval){.it_value = {0, 2000}}, NULL));
		while (!signals) usleep(100000);
		stolen += signals != getpid();
	}
	CHECK(stolen <= 2); // Linux prefers the first thread, but makes no promise
}
