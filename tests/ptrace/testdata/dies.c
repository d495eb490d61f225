/*
 * Dies in a transaction while a second thread is in one too. The argument is
 * RLIMIT_CORE, in bytes. With a second argument, it aborts in a handler.
 */
#include <htmintrin.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>

#define OWN_LINE __attribute__((aligned(128)))

volatile long committed OWN_LINE, speculative OWN_LINE, other_speculative OWN_LINE, other_ready OWN_LINE;

static void *other(void *unused)
{
	for (;;) {
		if (__builtin_tbegin(0)) {
			other_speculative = 1;
			__builtin_tsuspend();
			other_ready = 1;
			for (;;)
				;
		}
	}
	return unused;
}

static void give_up(int signal)
{
	(void)signal;
	abort();
}

__attribute__((noinline)) void die(void)
{
	speculative = 1;
	__asm__ volatile("li 20,2; li 21,64; std 20,0(21)" ::: "r20", "r21", "memory"); /* the fault */
}

int main(int count, char **arguments)
{
	struct rlimit limit;
	pthread_t thread;

	getrlimit(RLIMIT_CORE, &limit);
	limit.rlim_cur = strtoul(arguments[1], NULL, 0);
	if (setrlimit(RLIMIT_CORE, &limit))
		return 1;
	if (count > 2)
		signal(SIGSEGV, give_up);
	/* Far more than the limit, but untouched. */
	mmap(NULL, 1UL << 30, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	pthread_create(&thread, NULL, other, NULL);
	while (!other_ready)
		;
	committed = 42;
	for (;;) {
		__asm__ volatile("li 20,1" ::: "r20");
		if (__builtin_tbegin(0))
			die();
	}
}
