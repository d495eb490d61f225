// What the tests of transactions share. The bits are spelled out here, by IBM's
// numbers, so that the emulator is not checked against its own constants.
#include "../../check.h"
#include <asm/tm.h>
#include <pthread.h>
#include <sched.h>
#include <sys/auxv.h>
#include <ucontext.h>

#define BIT(n) (1UL << (63 - (n)))
#define PERSISTENT BIT(7)
#define DISALLOWED BIT(8)
#define NESTING BIT(9)
#define FOOTPRINT BIT(10)
#define SELF_INDUCED BIT(11)
#define PLAIN_CONFLICT BIT(12)
#define TX_CONFLICT BIT(13)
#define TRANSLATION BIT(14)
#define IMPLEMENTATION BIT(15)
#define FETCH BIT(16)
#define ABORT BIT(31)
#define WAS_SUSPENDED BIT(32)
#define HV BIT(34)
#define PR BIT(35)
#define SUMMARY BIT(36)
#define EXACT BIT(37)
#define ROT BIT(38)
#define LEVEL 0xfffUL

// CAUSE is the upper half of TEXASR after an abort with that code.
#define CAUSE(code) ((unsigned long)(code) << 56 | ABORT)

enum { NOT_IN_TX, SUSPENDED, TRANSACTIONAL };
#define TS_SHIFT 33
#define TS(msr) ((msr) >> TS_SHIFT & 3)

#define BEGIN() __builtin_tbegin(0)
#define BEGIN_ROT() __builtin_tbegin(1)
#define END() __builtin_tend(0)
#define SUSPEND() __builtin_tsuspend()
#define RESUME() __builtin_tresume()
#define TEXASR() __builtin_get_texasr()
#define FAILURE() (TEXASR() & 0xffffffff00000000)
#define DOOMED() (__builtin_tcheck() & 8)
#define STATE() (__builtin_tcheck() >> 1 & 3)

// ATTEMPT runs statements as a transaction, and is whether it committed.
#define ATTEMPT(...) ({ int committed_ = 0; if (BEGIN()) { __VA_ARGS__; END(); committed_ = 1; } committed_; })

#define COMMITS(...) do { if (!ATTEMPT(__VA_ARGS__)) FAIL("failed with TEXASR %#lx", TEXASR()); } while (0)

// FAILS_WITH checks the upper half of TEXASR.
#define FAILS_WITH(want, ...) do { \
	if (ATTEMPT(__VA_ARGS__)) FAIL("committed, want %s", #want); \
	if (FAILURE() != (want)) FAIL("TEXASR is %#lx, want %s", TEXASR(), #want); \
} while (0)

// SUSPENDED_FOR runs statements while suspended.
#define SUSPENDED_FOR(...) do { SUSPEND(); __VA_ARGS__; RESUME(); } while (0)

// SYSCALL makes a system call without touching the stack or errno.
#define SYSCALL(number, a, b, c) ({ \
	long a_ = (long)(a), b_ = (long)(b), c_ = (long)(c); \
	register long r0 asm("r0") = (number), r3 asm("r3") = a_, r4 asm("r4") = b_, r5 asm("r5") = c_; \
	asm volatile("sc; bns 1f; neg 3,3; 1:" : "+r"(r0), "+r"(r3), "+r"(r4), "+r"(r5) : \
		: "r6", "r7", "r8", "r9", "r10", "r11", "r12", "cr0", "ctr", "xer", "memory"); \
	r3; \
})

enum { LINE = 128, PAGE = 65536 };

typedef volatile struct { _Alignas(LINE) long word[LINE / sizeof(long)]; } line_t;

// Globals, each on a line of its own. A test keeps in seen what must survive a
// failure, and takes turns with another thread through step.
static line_t x_line, y_line, seen_line, step_line;
#define X x_line.word[0]
#define Y y_line.word[0]
#define seen seen_line.word
#define step step_line.word[0]

static inline void await_step(long n) { while (step < n) {} }

static inline void use_every_facility(void) { asm volatile("fmr 0,0; vor 0,0,0; xxlor 0,0,0"); }

// prepare does away with the failures that a new process meets once: the copy
// of a page that it shares with its parent, and the first use of a facility.
static inline void prepare(void) {
	X = Y = seen[0] = step = 0;
	use_every_facility();
}

static inline line_t *map_lines(int flags) {
	line_t *lines = (line_t *)OK(mmap(NULL, PAGE, PROT_READ | PROT_WRITE, flags | MAP_ANONYMOUS, -1, 0));
	lines[0].word[0] = 0;
	return lines;
}

static inline void *run_function(void *function) {
	use_every_facility();
	((void (*)(void))function)();
	return NULL;
}

static inline pthread_t start(void (*function)(void)) {
	pthread_t thread;
	EQ(pthread_create(&thread, NULL, run_function, (void *)function), 0);
	return thread;
}

static inline void handle(int sig, void (*handler)(int, siginfo_t *, void *)) {
	OK(sigaction(sig, &(struct sigaction){.sa_sigaction = handler, .sa_flags = SA_SIGINFO}, NULL));
}

// DIES_BY runs statements in a child, which the signal must kill.
#define DIES_BY(sig, ...) do { \
	int status_; \
	OK(waitpid(CHILD(OK(setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0})); prepare(); __VA_ARGS__), &status_, 0)); \
	EQ(status_, sig); \
} while (0)

#define REGS(context) ((context)->uc_mcontext.gp_regs)
