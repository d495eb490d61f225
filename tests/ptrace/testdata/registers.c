/* POWER's register sets, through the C library's own structures. */
#include "tracer.h"

#include <asm/ptrace.h>
#include <elf.h>
#include <stdint.h>
#include <string.h>
#include <sys/auxv.h>

#define MSR_SUSPENDED (1UL << 33)

static const int checkpointed[] = {
	NT_PPC_TM_CGPR, NT_PPC_TM_CFPR, NT_PPC_TM_CVMX, NT_PPC_TM_CVSX, NT_PPC_TM_CTAR, NT_PPC_TM_CPPR, NT_PPC_TM_CDSCR,
};

static uint64_t set[128];

static long transfer(int request, pid_t pid, long note, size_t size)
{
	struct iovec vector = { set, size };

	return ptrace(request, pid, note, &vector) ? -1 : (long)vector.iov_len;
}

static long get(pid_t pid, long note) { return transfer(PTRACE_GETREGSET, pid, note, sizeof set); }

static void idle(void) {}

static void test_outside_transaction(int has_tm)
{
	pid_t child = traced(idle, 0);
	struct pt_regs regs;
	/* A kernel that was built without transactions does not know the sets at all. */
	int absent = has_tm ? ENODATA : get(child, NT_PPC_TM_SPR) == -1 && errno == EINVAL ? EINVAL : ENODEV;

	for (size_t i = 0; i < sizeof checkpointed / sizeof *checkpointed; i++) {
		FAILS(get(child, checkpointed[i]), absent);
		FAILS(transfer(PTRACE_SETREGSET, child, checkpointed[i], 16), absent);
	}
	CHECK(has_tm ? get(child, NT_PPC_TM_SPR) == 24 : get(child, NT_PPC_TM_SPR) == -1 && errno == absent);
	CHECK(get(child, NT_PPC_VMX) == 34 * 16 && get(child, NT_PRSTATUS) == 48 * 8);
	FAILS(get(child, 0x1234), EINVAL);
	FAILS(transfer(PTRACE_GETREGSET, child, NT_PPC_VMX, 24), EINVAL);

	/* No tracer can forge a transaction. */
	CHECK(ptrace(PTRACE_GETREGS, child, 0, &regs) == 0 && regs.softe == 1 && regs.trap == 0xc00);
	CHECK(ptrace(PTRACE_POKEUSER, child, 8 * PT_MSR, regs.msr | MSR_SUSPENDED) == 0);
	CHECK((unsigned long)ptrace(PTRACE_PEEKUSER, child, 8 * PT_MSR, 0) == regs.msr);
	FAILS(ptrace(PTRACE_POKEUSER, child, 8 * PT_DAR, 0), EIO);
	FAILS(ptrace(PTRACE_PEEKUSER, child, 8 * (PT_FPSCR + 1), 0), EIO);
	CHECK(ptrace(PTRACE_POKEUSER, child, 8 * (PT_FPR0 + 5), 55L) == 0 && get(child, NT_PRFPREG) > 0 && set[5] == 55);
	resume(child, 0);
	expect(child, EXITED(0));
}

/* Traps while suspended. Exits with r14 of the failure path, plus r15 of the suspended one. */
static void suspender(void)
{
	static volatile long survivor;
	long restored;

	__asm__ volatile("li 14,1\n"
			 "tbegin.\n"
			 "beq 1f\n"
			 "li 14,2\n"
			 "tsuspend.\n"
			 "trap\n"
			 "std 15,0(%1)\n"
			 "tresume.\n"
			 "tend.\n"
			 "1: mr %0,14\n"
			 : "=r"(restored)
			 : "b"(&survivor)
			 : "r14", "r15", "cr0", "memory");
	_exit(restored + survivor);
}

static void test_suspended_transaction(void)
{
	pid_t child = traced(suspender, 0);
	struct pt_regs regs;

	resume(child, 0);
	expect(child, STOPPED(SIGTRAP));
	CHECK(ptrace(PTRACE_GETREGS, child, 0, &regs) == 0 && regs.gpr[14] == 2 && (regs.msr & MSR_SUSPENDED));
	CHECK(get(child, NT_PPC_TM_SPR) == 24 && set[0] == regs.nip - 12 && set[1] >> 56 == 0xde);
	CHECK(get(child, NT_PPC_TM_CGPR) == 48 * 8 && set[14] == 1 && set[PT_NIP] == regs.nip - 12);
	set[14] = 40;
	CHECK(transfer(PTRACE_SETREGSET, child, NT_PPC_TM_CGPR, 15 * 8) == 15 * 8); /* part of a set will do */
	regs.gpr[15] = 2;
	regs.nip += 4;
	CHECK(ptrace(PTRACE_SETREGS, child, 0, &regs) == 0);
	resume(child, 0);
	expect(child, EXITED(42));
}

/* Linux takes any TEXASR, and looks at it only when the thread next runs. */
static void test_texasr(int mend)
{
	const uint64_t summary = 1UL << 27;
	pid_t child = traced(suspender, 0);

	resume(child, 0);
	expect(child, STOPPED(SIGTRAP));
	CHECK(get(child, NT_PPC_TM_SPR) == 24 && (set[1] & summary));
	set[1] &= ~summary;
	CHECK(transfer(PTRACE_SETREGSET, child, NT_PPC_TM_SPR, 24) == 24 && get(child, NT_PPC_TM_SPR) == 24 && !(set[1] & summary));
	set[1] |= mend ? summary : 0;
	CHECK(transfer(PTRACE_SETREGSET, child, NT_PPC_TM_SPR, 24) == 24);
	resume(child, 0);
	expect(child, STOPPED(SIGTRAP));
	CHECK(kill(child, SIGKILL) == 0);
	expect(child, SIGKILL);
}

/* Exits with 1 if its one attempt stores. */
static void reserver(void)
{
	static int word;
	int old;

	__asm__ volatile("trap\n"
			 "lwarx %0,0,%1\n"
			 "stwcx. %2,0,%1\n"
			 : "=&r"(old)
			 : "r"(&word), "r"(1)
			 : "cr0", "memory");
	_exit(word);
}

static int store_after(int steps)
{
	pid_t child = traced(reserver, 0);

	resume(child, 0);
	expect(child, STOPPED(SIGTRAP));
	CHECK(ptrace(PTRACE_POKEUSER, child, 8 * PT_NIP, ptrace(PTRACE_PEEKUSER, child, 8 * PT_NIP, 0) + 4) == 0);
	while (steps--) {
		CHECK(ptrace(PTRACE_SINGLESTEP, child, 0, 0) == 0);
		expect(child, STOPPED(SIGTRAP));
	}
	resume(child, 0);
	return next_status(child) == EXITED(1);
}

static void test_step_loses_reservation(void)
{
	for (int i = 0; i < 3; i++)
		CHECK(!store_after(1) && !store_after(2));
	CHECK(store_after(0) || store_after(0) || store_after(0)); /* any interrupt may fail one */
}

static int fds[2];

static void reader(void)
{
	char byte;

	_exit(read(fds[0], &byte, 1) == 1 ? byte : errno);
}

/* A debugger that calls a function saves the registers of a blocked call, and puts them back. */
static void test_restart_survives_edits(void)
{
	struct pt_regs regs, other;

	CHECK(pipe(fds) == 0);
	pid_t child = spawn(reader);
	CHECK(ptrace(PTRACE_SEIZE, child, 0, 0) == 0);
	for (;;) {
		CHECK(ptrace(PTRACE_INTERRUPT, child, 0, 0) == 0);
		expect(child, EVENT(PTRACE_EVENT_STOP));
		CHECK(ptrace(PTRACE_GETREGS, child, 0, &regs) == 0);
		if (regs.trap == 0xc00 && regs.gpr[3] == 512) /* ERESTARTSYS */
			break;
		resume(child, 0);
		usleep(1000);
	}
	other = regs;
	other.trap = other.gpr[3] = 0;
	CHECK(ptrace(PTRACE_SETREGS, child, 0, &other) == 0 && ptrace(PTRACE_SETREGS, child, 0, &regs) == 0);
	CHECK(write(fds[1], "\x21", 1) == 1);
	resume(child, 0);
	expect(child, EXITED(0x21));
}

int main(int argc, char **argv)
{
	int has_tm = (getauxval(AT_HWCAP2) & PPC_FEATURE2_HAS_HTM) != 0;

	if (argc > 1 && strcmp(argv[1], "crash-the-kernel") == 0) /* for the emulator only */
		test_texasr(0);
	test_step_loses_reservation();
	test_outside_transaction(has_tm);
	test_restart_survives_edits();
	if (has_tm) {
		test_suspended_transaction();
		test_texasr(1);
	}
	puts("ok");
	return 0;
}
