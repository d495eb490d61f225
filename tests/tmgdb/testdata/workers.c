/*
 * Three threads add to one counter while a timer's signals arrive.
 *
 *   workers                  prints the sum
 *   workers dump DIR         then faults, and dumps core in DIR from the handler
 *   workers attach TMGDB...  waits in a child, and becomes a debugger attached to it
 */
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <unistd.h>

int counter;
volatile int held, *volatile nowhere = (int *)64;
static pthread_barrier_t done;

__attribute__((noinline)) static void add(void)
{
	int value;

	__asm__ volatile(".globl reserve, store\n"
			 "reserve: lwarx %0,0,%1\n"
			 "addic %0,%0,1\n"
			 "store: stwcx. %0,0,%1\n"
			 "bne- reserve\n"
			 : "=&r"(value)
			 : "r"(&counter)
			 : "cr0", "xer", "memory");
}

static void *work(void *stay)
{
	for (int i = 0; i < 20; i++)
		add();
	pthread_barrier_wait(&done);
	while (stay)
		pause();
	return NULL;
}

static void on_signal(int number)
{
	if (number == SIGSEGV)
		abort();
}

/* Returns only in the child, once the debugger lets it go. */
static void wait_for(char **debugger, int words)
{
	char *argv[words + 2], pid[16];
	int ready[2];

	if (pipe(ready))
		exit(1);
	pid_t child = fork();
	if (child == 0) {
		prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		held = 1;
		close(ready[1]);
		while (held)
			usleep(10000);
		return;
	}
	close(ready[1]);
	if (read(ready[0], pid, 1) != 0)
		exit(1);
	snprintf(pid, sizeof pid, "--pid=%d", child);
	memcpy(argv, debugger, words * sizeof *argv);
	argv[words] = pid;
	argv[words + 1] = NULL;
	execv(argv[0], argv);
	exit(1);
}

int main(int argc, char **argv)
{
	const char *mode = argc > 2 ? argv[1] : "";
	pthread_t thread;

	if (!strcmp(mode, "attach"))
		wait_for(argv + 2, argc - 2);
	signal(SIGALRM, on_signal);
	signal(SIGSEGV, on_signal);
	setitimer(ITIMER_REAL, &(struct itimerval){{0, 50000}, {0, 50000}}, NULL);
	pthread_barrier_init(&done, NULL, 3);
	for (int i = 0; i < 2; i++)
		pthread_create(&thread, NULL, work, &done);
	work(NULL);
	setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL);
	printf("counter %d\n", counter); /* print */
	if (!strcmp(mode, "dump") && !chdir(argv[2]) && !setrlimit(RLIMIT_CORE, &(struct rlimit){1 << 26, 1 << 26}))
		*nowhere = 1; /* fault */
	return 0;
}
