// What Linux adds to a POWER9: scv, and the atomic operations that it reports as SIGBUS.
#include "../../check.h"
#include <asm/ptrace.h>
#include <htmintrin.h>
#include <sys/ptrace.h>

struct outcome { long r3, lr_is_next, cr; };

// scv sets all of CR0 first, to show that the call leaves it alone.
static struct outcome scv(long number, long a, long b, long c) {
	register long r0 __asm__("r0") = number, r3 __asm__("r3") = a, r4 __asm__("r4") = b, r5 __asm__("r5") = c;
	long lr, next, cr;
	__asm__ volatile("mtcrf 0x80, %7; scv 0; 1: mflr %4; mfcr %6; lnia %5; addi %5, %5, -12"
		: "+r"(r0), "+r"(r3), "+r"(r4), "+r"(r5), "=&b"(lr), "=&b"(next), "=&b"(cr) : "r"(-1L)
		: "r6", "r7", "r8", "r9", "r10", "r11", "r12", "lr", "ctr", "xer", "cr0", "cr1", "cr5", "cr6", "cr7", "memory");
	return (struct outcome){r3, lr == next, cr >> 28 & 15};
}

TEST(scv_returns_negated_errors) {
	struct outcome good = scv(SYS_getpid, 0, 0, 0), bad = scv(SYS_close, -1, 0, 0);
	EQ(good.r3, getpid());
	EQ(bad.r3, -EBADF);
	CHECK(good.lr_is_next);
	EQ(good.cr & bad.cr, 15);
	EQ(scv(9999, 0, 0, 0).r3, -ENOSYS);
}

TEST(scv_is_interrupted_and_restarted) {
	int ends[2];
	char byte;
	OK(pipe(ends));
	keep_interrupting(0);
	EQ(scv(SYS_read, ends[0], (long)&byte, 1).r3, -EINTR);
	keep_interrupting(SA_RESTART);
	pid_t child = CHILD(nap(), nap(), put(ends[1], "x"));
	EQ(scv(SYS_read, ends[0], (long)&byte, 1).r3, 1);
	join(child);
}

TEST(scv_fails_a_transaction) {
	do {
		if (__builtin_tbegin(0)) scv(SYS_exit, 1, 0, 0);
	} while (!_TEXASR_FAILURE_PERSISTENT(__builtin_get_texasr()));
	EQ(__builtin_get_texasr() >> 56, 0xd9);
}

static struct pt_regs stopped(pid_t child) {
	struct pt_regs regs;
	int status;
	EQ(waitpid(child, &status, 0), child);
	OK(ptrace(PTRACE_GETREGS, child, 0, &regs));
	return regs;
}

TEST(a_tracer_sees_scv_and_its_restart_code) {
	int ends[2];
	char byte;
	OK(pipe(ends));
	pid_t child = CHILD(OK(ptrace(PTRACE_TRACEME, 0, 0, 0)); raise(SIGSTOP); EQ(scv(SYS_read, ends[0], (long)&byte, 1).r3, 1));
	struct pt_regs regs = stopped(child);
	while (regs.gpr[0] != SYS_read) {
		OK(ptrace(PTRACE_SYSCALL, child, 0, 0));
		regs = stopped(child);
	}
	EQ(regs.trap & 0xfff0, 0x3000);
	OK(kill(child, SIGUSR1));
	OK(ptrace(PTRACE_CONT, child, 0, 0));
	regs = stopped(child);
	EQ(regs.gpr[3], -512); // ERESTARTSYS
	OK(ptrace(PTRACE_SETREGS, child, 0, &regs));
	put(ends[1], "x");
	OK(ptrace(PTRACE_DETACH, child, 0, 0));
	join(child);
}

static _Alignas(32) long counter;

#define STORE_ATOMIC(function) __asm__ volatile("stdat %1, %2, " #function : "+m"(counter) : "r"(1L), "b"(&counter))

TEST(an_atomic_operation_fails_a_transaction) {
	STORE_ATOMIC(0);
	do {
		if (__builtin_tbegin(0)) {
			STORE_ATOMIC(0);
			__builtin_tend(0);
			FAIL("%s", "it committed");
		}
	} while (!_TEXASR_FAILURE_PERSISTENT(__builtin_get_texasr()));
	CHECK(_TEXASR_DISALLOWED(__builtin_get_texasr()));
	EQ(counter, 1);
}

static void leave(int sig) { _exit(sig != SIGBUS); }

TEST(a_reserved_atomic_operation_is_a_bus_error) {
	signal(SIGBUS, leave);
	STORE_ATOMIC(15);
	FAIL("%s", "it ran");
}
