// Threads run transactions for a second of the program's time. With "work" they do
// a fixed amount instead, and fail if that takes more than a second.
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { THREADS = 2 };
static volatile int stop;
static struct { _Alignas(128) volatile long n; } counts[THREADS];

static void *count(void *arg) {
	volatile long *n = arg;
	while (!stop)
		if (__builtin_tbegin(0)) {
			++*n;
			__builtin_tend(0);
		}
	return NULL;
}

int main(int argc, char **argv) {
	if (argc > 1 && !strcmp(argv[1], "work")) {
		alarm(1);
		while (++counts[0].n < 50000000) {}
		return 0;
	}
	pthread_t threads[THREADS];
	long sum = 0;
	for (int i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, count, (void *)&counts[i].n);
	sleep(1);
	stop = 1;
	for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL), sum += counts[i].n;
	printf("%ld\n", sum);
}
