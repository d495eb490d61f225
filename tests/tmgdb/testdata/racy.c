/* Prints a digest of its interleaving, its aborts and its clock. */
#include <htmintrin.h>
#include <pthread.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

enum { THREADS = 3, ROUNDS = 400 };

_Alignas(128) long counter;
_Alignas(128) volatile unsigned long history;

static void *work(void *id)
{
	for (int i = 0; i < ROUNDS; i++) {
		if (__builtin_tbegin(0)) {
			counter++; /* inside */
			__builtin_tend(0);
		} else {
			history = history * 31 + __builtin_get_texasr() + __builtin_ppc_get_timebase();
		}
		history = history * 31 + (unsigned long)id; /* plain */
		if (i % 100 == 99)
			usleep(10);
	}
	return NULL;
}

int main(void)
{
	pthread_t threads[THREADS];
	struct timespec now;

	for (long i = 0; i < THREADS; i++)
		pthread_create(&threads[i], NULL, work, (void *)i);
	for (int i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);
	clock_gettime(CLOCK_MONOTONIC, &now);
	printf("counter %ld, history %#lx, time %ld\n", counter, history, now.tv_nsec);
	return 0;
}
