/*
 * Threads that each take a mutex, to bump a counter: mutex THREADS ROUNDS own|shared.
 * With glibc's lock elision, each round is one short transaction.
 */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_THREADS = 64 };

static struct {
	_Alignas(128) long value;
} counters[MAX_THREADS];

static _Alignas(128) pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static _Alignas(128) long rounds;

static void *count(void *counter)
{
	for (long i = 0; i < rounds; i++) {
		pthread_mutex_lock(&mutex);
		++*(long *)counter;
		pthread_mutex_unlock(&mutex);
	}
	return NULL;
}

int main(int argc, char **argv)
{
	pthread_t threads[MAX_THREADS];
	int n = argc == 4 ? atoi(argv[1]) : 0;
	if (n < 1 || n > MAX_THREADS)
		return 2;
	int own = strcmp(argv[3], "own") == 0;
	rounds = atol(argv[2]);
	for (int i = 0; i < n; i++)
		pthread_create(&threads[i], NULL, count, &counters[own ? i : 0].value);
	long total = 0;
	for (int i = 0; i < n; i++)
		pthread_join(threads[i], NULL);
	for (int i = 0; i < n; i++)
		total += counters[i].value;
	printf("%ld\n", total);
	return total != n * rounds;
}
