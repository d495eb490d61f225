/* A transaction that waits, suspended, until another thread has spoilt it. */
#include <htmintrin.h>
#include <pthread.h>
#include <stdio.h>

struct {
	_Alignas(128) long total;
	long neighbour;
} shared = {10, 0};

static _Alignas(128) volatile int ready;
static _Alignas(128) volatile int done;

static void *meddle(void *unused)
{
	while (!ready)
		;
	*(volatile long *)&shared.neighbour = 99; /* meddle */
	done = 1;
	return unused;
}

int main(void)
{
	pthread_t other;

	pthread_create(&other, NULL, meddle, NULL);
	while (!done) {
		if (__builtin_tbegin(0)) { /* tbegin */
			shared.total += 5; /* own store */
			__builtin_tsuspend();
			ready = 1;
			while (!done) /* wait */
				;
			__builtin_tresume();
			__builtin_tend(0);
		}
	}
	pthread_join(other, NULL);
	printf("total %ld\n", shared.total);
	return 0;
}
