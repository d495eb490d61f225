/*
 * The parts of ptrace that are the same on every architecture. The same checks
 * run on the host's kernel and on the emulated one.
 */
#include "tracer.h"

#include <pthread.h>
#include <sys/syscall.h>

static char **arguments;
static volatile long word = 0x1122;
static const char constant[16] = "read-only";
static volatile sig_atomic_t caught;

static void catch(int signal) { caught = signal; }

static void sleeper(void)
{
	for (;;)
		pause();
}

static void signalled(void)
{
	signal(SIGUSR1, catch);
	signal(SIGUSR2, catch);
	raise(SIGWINCH); /* ignored, but a tracer sees it */
	raise(SIGUSR1);
	_exit(caught);
}

static void test_signals(void)
{
	for (int i = 0; i < 3; i++) {
		int replacement = (int[]){ 0, SIGUSR1, SIGUSR2 }[i];
		pid_t child = traced(signalled, 0);
		siginfo_t info;

		resume(child, 0);
		expect(child, STOPPED(SIGWINCH));
		resume(child, SIGWINCH);
		expect(child, STOPPED(SIGUSR1));
		CHECK(ptrace(PTRACE_GETSIGINFO, child, 0, &info) == 0 && info.si_code == SI_TKILL && info.si_pid == child);
		FAILS(ptrace(PTRACE_CONT, child, 0, 65), EIO);
		resume(child, replacement);
		expect(child, EXITED(replacement));
	}
}

static void test_refusals(void)
{
	pid_t child = spawn(sleeper);

	FAILS(ptrace(PTRACE_CONT, child, 0, 0), ESRCH);
	FAILS(ptrace(PTRACE_ATTACH, getpid(), 0, 0), EPERM);
	FAILS(ptrace(PTRACE_SEIZE, child, 1, 0), EIO);
	CHECK(ptrace(PTRACE_ATTACH, child, 0, 0) == 0);
	FAILS(ptrace(PTRACE_ATTACH, child, 0, 0), EPERM);
	expect(child, STOPPED(SIGSTOP));
	FAILS(ptrace(PTRACE_INTERRUPT, child, 0, 0), EIO);
	FAILS(ptrace(PTRACE_SETOPTIONS, child, 0, 1 << 30), EINVAL);
	FAILS(ptrace(0x7777, child, 0, 0), EIO);
	resume(child, 0);
	FAILS(ptrace(PTRACE_PEEKDATA, child, &word, 0), ESRCH); /* it is running */
	kill(child, SIGKILL);
	expect(child, SIGKILL);
	FAILS(waitpid(-1, NULL, __WALL), ECHILD);
}

static void show_memory(void) { _exit(word == 7 && *(volatile const char *)constant == 'x'); }

static void test_memory(void)
{
	pid_t child = traced(show_memory, 0);
	long copy[2] = { 0 };
	struct iovec local = { copy, sizeof copy }, remote[] = { { (void *)&word, 8 }, { NULL, 8 } };

	CHECK(ptrace(PTRACE_PEEKDATA, child, &word, 0) == 0x1122);
	CHECK(process_vm_readv(child, &local, 1, remote, 2, 0) == 8 && copy[0] == 0x1122);
	FAILS(process_vm_readv(child, &local, 1, remote + 1, 1, 0), EFAULT);
	copy[0] = 7;
	CHECK(process_vm_writev(child, &local, 1, remote, 1, 0) == 8);
	CHECK(ptrace(PTRACE_POKETEXT, child, constant, (long)'x') == 0);
	CHECK(word == 0x1122 && *(volatile const char *)constant == 'r');
	FAILS(ptrace(PTRACE_POKEDATA, child, 0, 0), EIO);
	resume(child, 0);
	expect(child, EXITED(1));
}

static void test_job_control(void)
{
	pid_t child = spawn(sleeper);
	siginfo_t info;

	CHECK(ptrace(PTRACE_SEIZE, child, 0, 0) == 0 && ptrace(PTRACE_INTERRUPT, child, 0, 0) == 0);
	CHECK(waitid(P_PID, child, &info, WSTOPPED | WNOWAIT) == 0);
	CHECK(info.si_code == CLD_TRAPPED && info.si_status == (PTRACE_EVENT_STOP << 8 | SIGTRAP));
	expect(child, EVENT(PTRACE_EVENT_STOP));

	kill(child, SIGSTOP);
	struct __ptrace_peeksiginfo_args shared = { .flags = PTRACE_PEEKSIGINFO_SHARED, .nr = 1 };
	CHECK(ptrace(PTRACE_PEEKSIGINFO, child, &shared, &info) == 1 && info.si_signo == SIGSTOP);
	resume(child, 0);
	expect(child, STOPPED(SIGSTOP));
	resume(child, SIGSTOP);
	expect(child, STOPPED(PTRACE_EVENT_STOP << 8 | SIGSTOP));
	CHECK(ptrace(PTRACE_LISTEN, child, 0, 0) == 0);
	FAILS(ptrace(PTRACE_CONT, child, 0, 0), ESRCH);
	kill(child, SIGCONT);
	expect(child, EVENT(PTRACE_EVENT_STOP));
	resume(child, 0);
	expect(child, STOPPED(SIGCONT));
	CHECK(ptrace(PTRACE_DETACH, child, 0, SIGTERM) == 0);
	expect(child, SIGTERM);
}

static void forker(void)
{
	int status;

	sigset_t all;
	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, NULL);
	if (fork() == 0)
		_exit(3);
	wait(&status);
	if (vfork() == 0)
		_exit(0);
	_exit(WEXITSTATUS(status));
}

static void test_forks(void)
{
	pid_t child = traced(forker, PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK | PTRACE_O_TRACEVFORKDONE);

	for (int event = PTRACE_EVENT_FORK; event <= PTRACE_EVENT_VFORK; event++) {
		resume(child, 0);
		expect(child, EVENT(event));
		pid_t grandchild = message(child);
		expect(grandchild, STOPPED(SIGSTOP));
		resume(grandchild, 0);
		expect(grandchild, EXITED(event == PTRACE_EVENT_FORK ? 3 : 0));
	}
	resume(child, 0);
	expect(child, EVENT(PTRACE_EVENT_VFORK_DONE));
	resume(child, 0);
	expect(child, EXITED(3)); /* so the real parent heard, after the tracer */
}

static void execer(void) { execl(arguments[0], arguments[0], "exit", NULL); }

static void *exec_in_thread(void *unused)
{
	execer();
	return unused;
}

static void threaded_execer(void)
{
	pthread_t thread;

	pthread_create(&thread, NULL, exec_in_thread, NULL);
	sleeper();
}

static void test_exec(void)
{
	pid_t child = traced(execer, 0);

	resume(child, 0);
	expect(child, STOPPED(SIGTRAP));
	resume(child, 0);
	expect(child, EXITED(9));

	child = traced(threaded_execer, PTRACE_O_TRACECLONE | PTRACE_O_TRACEEXEC | PTRACE_O_TRACEEXIT);
	resume(child, 0);
	expect(child, EVENT(PTRACE_EVENT_CLONE));
	pid_t thread = message(child);
	resume(child, 0);
	expect(thread, STOPPED(SIGSTOP));
	resume(thread, 0);
	expect(child, EVENT(PTRACE_EVENT_EXIT));
	resume(child, 0);
	expect(child, EVENT(PTRACE_EVENT_EXEC));
	CHECK(message(child) == thread);
	resume(child, 0);
	expect(child, EVENT(PTRACE_EVENT_EXIT));
	CHECK(message(child) == EXITED(9));
	resume(child, 0);
	expect(child, EXITED(9));
}

static void caller(void)
{
	syscall(SYS_getppid);
	_exit(0);
}

static void test_steps(void)
{
	pid_t child = traced(caller, PTRACE_O_TRACESYSGOOD);
	siginfo_t info;

	CHECK(ptrace(PTRACE_SINGLESTEP, child, 0, 0) == 0);
	expect(child, STOPPED(SIGTRAP));
	CHECK(ptrace(PTRACE_GETSIGINFO, child, 0, &info) == 0 && info.si_code == TRAP_TRACE);
	for (int stop = 0; stop < 3; stop++) { /* into getppid, out of it, and into exit_group */
		CHECK(ptrace(PTRACE_SYSCALL, child, 0, 0) == 0);
		expect(child, STOPPED(SIGTRAP | 0x80));
	}
	resume(child, 0);
	expect(child, EXITED(0));
}

static pid_t victim;
static long victim_options;

static void doomed_tracer(void)
{
	CHECK(ptrace(PTRACE_SEIZE, victim, 0, victim_options) == 0 && ptrace(PTRACE_INTERRUPT, victim, 0, 0) == 0);
	expect(victim, EVENT(PTRACE_EVENT_STOP));
}

static void test_death_of_tracer(void)
{
	for (int kills = 0; kills < 2; kills++) {
		victim = spawn(sleeper);
		victim_options = kills ? PTRACE_O_EXITKILL : 0;
		expect(spawn(doomed_tracer), EXITED(0));
		kill(victim, SIGTERM);
		expect(victim, kills ? SIGKILL : SIGTERM);
	}
}

int main(int count, char **argv)
{
	if (count > 1)
		return 9;
	arguments = argv;
	test_refusals();
	test_signals();
	test_memory();
	test_job_control();
	test_forks();
	test_exec();
	test_steps();
	test_death_of_tracer();
	puts("ok");
	return 0;
}
