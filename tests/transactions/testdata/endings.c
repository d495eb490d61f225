// Ends badly, in the way that its argument names.
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int *volatile nowhere = (int *)0x48;
static volatile int done;

static void __attribute__((noinline)) store_nowhere(void) {
	*nowhere = 1; // the fault
}

static void __attribute__((noinline)) transact(void) {
	if (__builtin_tbegin(0)) { // the beginning
		store_nowhere();
		__builtin_tend(0);
	}
	done = 1;
}

static void __attribute__((noinline)) use_power9(void) {
	asm volatile(".long 0x7c6105e6"); // darn
	done = 1;
}

static void exit_with_3(int sig) { (void)sig, _exit(3); }
static void exit_with_0(int sig) { (void)sig, _exit(0); }
static void carry_on(int sig) { (void)sig; }
static void give_up(int sig) { (void)sig, abort(); }
static void raise_again(int sig) { signal(sig, SIG_DFL), raise(sig); }

static sigjmp_buf probed;
static void jump_back(int sig) { siglongjmp(probed, sig); }

static void step_over(int sig, siginfo_t *info, void *context) {
	(void)sig, (void)info;
	((ucontext_t *)context)->uc_mcontext.gp_regs[32] += 4; // NIP
}

static void probe(void) {
	signal(SIGILL, jump_back);
	if (!sigsetjmp(probed, 1)) use_power9();
}

// From further down the stack than any handler was.
static void __attribute__((noinline)) exit_deep(int status) {
	volatile char room[1 << 15];
	room[0] = status;
	exit(room[0]);
}

static pthread_mutex_t left = PTHREAD_MUTEX_INITIALIZER, right = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t both_hold_one;

static void *right_then_left(void *unused) {
	pthread_mutex_lock(&right);
	pthread_barrier_wait(&both_hold_one);
	pthread_mutex_lock(&left); // the second wait
	return unused;
}

static void __attribute__((noinline)) left_then_right(void) {
	pthread_t other;
	pthread_barrier_init(&both_hold_one, NULL, 2);
	pthread_mutex_lock(&left);
	pthread_create(&other, NULL, right_then_left, NULL);
	pthread_barrier_wait(&both_hold_one);
	pthread_mutex_lock(&right); // the first wait
	done = 1;
}

int main(int argc, char **argv) {
	const char *way = argc > 1 ? argv[1] : "";
	if (!strcmp(way, "fault")) transact();
	if (!strcmp(way, "handled-fault")) signal(SIGSEGV, exit_with_3), transact();
	if (!strcmp(way, "recovered-fault")) {
		signal(SIGSEGV, carry_on);
		transact();
		if (__builtin_tbegin(0)) __builtin_tend(0);
		return 4;
	}
	if (!strcmp(way, "plain-fault")) store_nowhere();
	if (!strcmp(way, "unknown")) use_power9();
	if (!strcmp(way, "handled-unknown")) signal(SIGILL, exit_with_3), use_power9();
	if (!strcmp(way, "probe")) signal(SIGILL, exit_with_0), use_power9();
	if (!strcmp(way, "aborted-unknown")) signal(SIGILL, give_up), use_power9();
	if (!strcmp(way, "raised-unknown")) signal(SIGILL, raise_again), use_power9();
	if (!strcmp(way, "probe-then-exit")) probe(), exit(1);
	if (!strcmp(way, "probe-then-exit-deep")) probe(), exit_deep(1);
	if (!strcmp(way, "probe-then-abort")) probe(), abort();
	if (!strcmp(way, "probe-then-fault")) probe(), store_nowhere();
	if (!strcmp(way, "step-then-exit")) {
		sigaction(SIGILL, &(struct sigaction){.sa_sigaction = step_over, .sa_flags = SA_SIGINFO}, NULL);
		use_power9(), exit_deep(2);
	}
	if (!strcmp(way, "fallback-then-exit")) signal(SIGSEGV, carry_on), transact(), exit(2);
	if (!strcmp(way, "deadlock")) left_then_right();
	if (!strcmp(way, "pipe")) {
		int ends[2];
		char byte;
		return pipe(ends) || read(ends[0], &byte, 1);
	}
	if (!strcmp(way, "orphan") && !fork()) {
		usleep(20000);
		return write(1, "late\n", 5) != 5;
	}
	return 0;
}
