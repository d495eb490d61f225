/* busy WORK THREADS ROUNDS MIB does over a billion instructions of one kind of work. */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static struct { _Alignas(128) long value; } counters[4];
static long *table, entries, rounds;

static void *stores(void *self)
{
	unsigned long random = (long)self;
	for (long i = 0; i < rounds; i++) {
		random = random * 6364136223846793005 + 1;
		table[(random >> 33) % entries] += i;
	}
	return NULL;
}

static void count(long *counter)
{
	for (long i = 0; i < rounds; i++) {
		if (__builtin_tbegin(0)) {
			++*counter;
			__builtin_tend(0);
		} else {
			__atomic_fetch_add(counter, 1, __ATOMIC_RELAXED);
		}
	}
}

static void *commits(void *self) { count(&counters[(long)self].value); return NULL; }
static void *conflicts(void *self) { count(&counters[0].value); return self; }

static void *calls(void *self)
{
	for (volatile long i = 0; i < rounds; i++)
		if (i % 128 == 0)
			getppid();
	return self;
}

__attribute__((noipa)) void finished(void) {}

int main(int argc, char **argv)
{
	if (argc != 5)
		return 2;
	void *(*work)(void *) = !strcmp(argv[1], "stores") ? stores : !strcmp(argv[1], "commits") ? commits : !strcmp(argv[1], "conflicts") ? conflicts : calls;
	long count = atol(argv[2]);
	rounds = atol(argv[3]) / count;
	entries = atol(argv[4]) << 17;
	table = calloc(entries, sizeof *table);
	pthread_t threads[4];
	for (long i = 0; i < count; i++)
		pthread_create(&threads[i], NULL, work, (void *)i);
	for (long i = 0; i < count; i++)
		pthread_join(threads[i], NULL);
	finished();
	return 0;
}
