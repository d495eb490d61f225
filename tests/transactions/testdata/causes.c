// System calls in transactions, and each cause that Linux gives an abort.
#include "tm.h"

#define BY_KERNEL(code) (CAUSE(code) | WAS_SUSPENDED | HV | SUMMARY | EXACT | 1)

TEST(a_syscall_is_not_performed) {
	prepare();
	CHECK(!ATTEMPT(SYSCALL(SYS_mkdir, "made", 0755, 0)));
	EQ(TEXASR(), 0xd9000001ac000001);
	EQ(FAILURE(), CAUSE(TM_CAUSE_SYSCALL | TM_CAUSE_PERSISTENT));
	FAILS(access("made", F_OK), ENOENT);
	CHECK(getauxval(AT_HWCAP2) & PPC_FEATURE2_HTM_NOSC);
}

TEST(a_suspended_syscall_is_performed_and_does_not_doom) {
	prepare();
	COMMITS(X = 1; SUSPENDED_FOR(seen[0] = SYSCALL(SYS_getpid, 0, 0, 0)));
	EQ(seen[0], getpid());
	EQ(X, 1);
}

TEST(a_suspended_syscall_persists_after_a_failure) {
	prepare();
	FAILS_WITH(CAUSE(2), SUSPENDED_FOR(SYSCALL(SYS_mkdir, "made", 0755, 0)); __builtin_tabort(2));
	OK(access("made", F_OK));
}

TEST(what_a_suspended_syscall_does_may_doom) {
	prepare();
	FAILS_WITH(PERSISTENT | SELF_INDUCED, (void)X; SUSPENDED_FOR(SYSCALL(SYS_time, &X, 0, 0)));
	CHECK(X > 0);
}

TEST(a_library_call_may_need_no_syscall) {
	prepare();
	struct timespec before, during = {0, 0}, after;
	OK(syscall(SYS_clock_gettime, CLOCK_REALTIME, &before));
	OK(clock_gettime(CLOCK_REALTIME, &after)); // and now the symbol is bound
	COMMITS(clock_gettime(CLOCK_REALTIME, &during));
	OK(syscall(SYS_clock_gettime, CLOCK_REALTIME, &after));
	long now = during.tv_sec * 1000000000 + during.tv_nsec;
	CHECK(before.tv_sec * 1000000000 + before.tv_nsec <= now && now <= after.tv_sec * 1000000000 + after.tv_nsec);
}

TEST(resched_on_sleeping) {
	prepare();
	static const struct timespec moment = {0, 100000};
	CHECK(!ATTEMPT(X = 1; SUSPENDED_FOR(SYSCALL(SYS_nanosleep, &moment, 0, 0); seen[0] = DOOMED())));
	EQ(TEXASR(), BY_KERNEL(TM_CAUSE_RESCHED));
	CHECK(seen[0]);
	EQ(X, 0);
}

static void spin(void) { await_step(1); }

TEST(resched_on_preemption) {
	cpu_set_t one;
	CPU_ZERO(&one);
	CPU_SET(0, &one);
	OK(sched_setaffinity(0, sizeof one, &one));
	prepare();
	start(spin);
	FAILS_WITH(CAUSE(TM_CAUSE_RESCHED), X = 1; while (X) {});
}

TEST(a_thread_with_its_own_processor_is_left_alone) {
	prepare();
	start(spin);
	COMMITS(for (int i = 0; i < 3000000; i++) X++);
}

TEST(tlbi_on_changing_a_mapping) {
	line_t *lines = map_lines(MAP_PRIVATE);
	prepare();
	CHECK(!ATTEMPT(SUSPENDED_FOR(SYSCALL(SYS_mprotect, lines, PAGE, PROT_READ))));
	EQ(TEXASR(), BY_KERNEL(TM_CAUSE_TLBI));
}

TEST(tlbi_on_copying_a_page_of_the_footprint) {
	line_t *lines = map_lines(MAP_PRIVATE);
	join(CHILD(prepare(); FAILS_WITH(CAUSE(TM_CAUSE_TLBI), lines[0].word[0]++); COMMITS(lines[0].word[0]++)));
}

// AFTER_FORGETTING sleeps until the kernel no longer restores any facility, and
// is whether a transaction of one instruction then commits.
#define AFTER_FORGETTING(instruction) ({ \
	unsigned cr_; \
	static const struct timespec moment_ = {0, 20000}; \
	for (int i_ = 0; i_ < 600; i_++) SYSCALL(SYS_nanosleep, &moment_, 0, 0); \
	asm volatile("tbegin.; beq 1f;" instruction "; tend.; 1: mfcr %0" : "=r"(cr_) : : "cr0", "memory"); \
	cr_ >> 28 != 0xa; \
})

#define UNAVAILABLE_ONCE(instruction) do { \
	CHECK(!AFTER_FORGETTING(instruction)); \
	EQ(TEXASR(), BY_KERNEL(TM_CAUSE_FAC_UNAV)); \
	COMMITS(asm volatile(instruction)); \
} while (0)

TEST(fac_unav_for_each_facility) {
	CHECK(AFTER_FORGETTING("nop"));
	UNAVAILABLE_ONCE("fmr 0,0");
	UNAVAILABLE_ONCE("vor 0,0,0");
	UNAVAILABLE_ONCE("xxlor 0,0,0");
}

static void do_nothing(int sig, siginfo_t *info, void *context) { (void)sig, (void)info, (void)context; }

TEST(signal_for_one_that_is_caught) {
	handle(SIGALRM, do_nothing);
	prepare();
	ualarm(1000, 0);
	CHECK(!ATTEMPT(while (!X) {}));
	EQ(TEXASR(), BY_KERNEL(TM_CAUSE_SIGNAL));
}

TEST(no_abort_for_a_signal_that_is_ignored_or_blocked) {
	sigset_t usr1;
	sigemptyset(&usr1);
	sigaddset(&usr1, SIGUSR1);
	OK(sigprocmask(SIG_BLOCK, &usr1, NULL));
	long self = getpid();
	prepare();
	COMMITS(SUSPENDED_FOR(SYSCALL(SYS_kill, self, SIGWINCH, 0); SYSCALL(SYS_kill, self, SIGUSR1, 0)));
}

#define LOAD_QUADWORD(at) ({ \
	long low_; \
	asm volatile("lq 14,0(%1); mr %0,15" : "=r"(low_) : "b"(at) : "r14", "r15", "memory"); \
	low_; \
})

TEST(alignment_for_what_the_kernel_would_fix) {
	prepare();
	x_line.word[1] = 42;
	EQ(LOAD_QUADWORD(&x_line.word[1]), 42);
	CHECK(!ATTEMPT(LOAD_QUADWORD(&x_line.word[1])));
	EQ(TEXASR(), BY_KERNEL(TM_CAUSE_ALIGNMENT | TM_CAUSE_PERSISTENT));
	COMMITS(SUSPENDED_FOR(seen[0] = LOAD_QUADWORD(&x_line.word[1])));
	EQ(seen[0], 42);
}

TEST(alignment_for_what_it_would_not) {
	prepare();
	FAILS_WITH(CAUSE(TM_CAUSE_ALIGNMENT | TM_CAUSE_PERSISTENT), asm volatile("lwarx 0,0,%0" ::"r"((char *)&X + 1) : "r0"));
	DIES_BY(SIGBUS, asm volatile("lwarx 0,0,%0" ::"r"((char *)&X + 1) : "r0"));
}

// lswi 14,15,4, which the assembler refuses in little-endian code.
#define LOAD_STRING(at) ({ \
	long word_; \
	asm volatile("mr 15,%1; .long 0x7dcf24aa; mr %0,14" : "=r"(word_) : "r"(at) : "r14", "r15", "memory"); \
	word_; \
})

TEST(emulate_for_a_string_instruction) {
	EQ(LOAD_STRING("\1\2\3\4"), 0x01020304);
	catch(SIGILL, 0); // Linux sends it as well
	prepare();
	CHECK(!ATTEMPT(LOAD_STRING("\1\2\3\4")));
	EQ(TEXASR(), BY_KERNEL(TM_CAUSE_EMULATE | TM_CAUSE_PERSISTENT));
	EQ(signals, 1);
}

TEST(fork_in_a_transaction_is_a_syscall) {
	FAILS_WITH(CAUSE(TM_CAUSE_SYSCALL | TM_CAUSE_PERSISTENT), SYSCALL(SYS_fork, 0, 0, 0));
	FAILS(wait(NULL), ECHILD);
}

TEST(fork_while_suspended_fails_the_transaction_in_both) {
	prepare();
	FAILS_WITH(CAUSE(TM_CAUSE_RESCHED), X = 1; SUSPENDED_FOR(seen[0] = SYSCALL(SYS_fork, 0, 0, 0); seen[1] = STATE()));
	EQ(X, 0);
	EQ(seen[1], SUSPENDED);
	if (seen[0]) join(seen[0]);
}

__attribute__((constructor)) static void after_exec(void) {
	if (getenv("AFTER_EXEC")) _exit(STATE() == NOT_IN_TX && TEXASR() == 0 && __builtin_get_tfhar() == 0 ? 0 : 1);
}

TEST(exec_while_suspended_discards_the_transaction) {
	static char *const args[] = {"causes", NULL}, *const env[] = {"AFTER_EXEC=1", NULL};
	line_t *shared = map_lines(MAP_SHARED);
	join(CHILD({
		prepare();
		ATTEMPT(shared[0].word[0] = 1; SUSPENDED_FOR(SYSCALL(SYS_execve, "/proc/self/exe", args, env)));
		_exit(2);
	}));
	EQ(shared[0].word[0], 0);
}

TEST(exit_while_suspended_discards_the_transaction) {
	line_t *shared = map_lines(MAP_SHARED);
	join(CHILD(prepare(); ATTEMPT(shared[0].word[0] = 1; SUSPENDED_FOR(SYSCALL(SYS_exit_group, 0, 0, 0))); _exit(2)));
	EQ(shared[0].word[0], 0);
}

TEST(no_transaction_lasts_for_ever) {
	prepare();
	FAILS_WITH(CAUSE(TM_CAUSE_RESCHED), await_step(1));
}
