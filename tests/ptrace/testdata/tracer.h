/* What the tracers in this directory share. */
#define _GNU_SOURCE
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#define CHECK(condition) \
	((condition) ? (void)0 : (fprintf(stderr, "%s:%d: %s (errno %d)\n", __FILE__, __LINE__, #condition, errno), _exit(1)))
#define FAILS(call, error) CHECK((call) == -1 && errno == (error))

/* Wait statuses. */
#define EXITED(code) ((code) << 8)
#define STOPPED(signal) ((signal) << 8 | 0x7f)
#define EVENT(event) STOPPED((event) << 8 | SIGTRAP)

#define expect(pid, status) CHECK(next_status(pid) == (status))
#define resume(pid, signal) CHECK(ptrace(PTRACE_CONT, pid, 0, (long)(signal)) == 0)

static inline int next_status(pid_t pid)
{
	int status;

	return waitpid(pid, &status, __WALL) == pid ? status : -1;
}

static inline long message(pid_t pid)
{
	long value;

	return ptrace(PTRACE_GETEVENTMSG, pid, 0, &value) ? -1 : value;
}

/* Starts a child that anyone may trace, and that will not outlive a failure. */
static inline pid_t spawn(void (*body)(void))
{
	int ready[2];
	char byte;

	CHECK(pipe(ready) == 0);
	pid_t child = fork();
	CHECK(child >= 0);
	if (child == 0) {
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
		close(ready[1]);
		body();
		_exit(0);
	}
	close(ready[1]);
	CHECK(read(ready[0], &byte, 1) == 0);
	close(ready[0]);
	return child;
}

/* Starts a child that is traced, and stopped just before body. */
static inline pid_t traced(void (*body)(void), long options)
{
	pid_t child = fork();

	CHECK(child >= 0);
	if (child == 0) {
		CHECK(ptrace(PTRACE_TRACEME, 0, 0, 0) == 0);
		kill(getpid(), SIGSTOP);
		body();
		_exit(0);
	}
	expect(child, STOPPED(SIGSTOP));
	CHECK(ptrace(PTRACE_SETOPTIONS, child, 0, options | PTRACE_O_EXITKILL) == 0);
	return child;
}
