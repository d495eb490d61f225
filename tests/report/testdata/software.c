// Atomic blocks that need advice under a software method. The first argument
// picks one, and a second takes the advice.
#include <pthread.h>
#include <stdbool.h>
#include <string.h>
#include <unistd.h>

static _Alignas(128) struct { _Alignas(128) long n; } counts[2];
static _Alignas(128) long packed[2];
static _Alignas(128) bool followed;

static void apart(long id) { __transaction_atomic { counts[id].n++; } }

// One lock of ml_wt covers both words.
static void neighbours(long id)
{
	long *mine = followed ? &counts[id].n : &packed[id];
	__transaction_atomic { ++*mine; }
}

static void irrevocable(long id)
{
	bool inside = !followed;
	__transaction_relaxed {
		if (++counts[id].n && inside)
			getppid();
	}
	if (!inside)
		getppid();
}

static void (*operation)(long);

static void *run(void *id)
{
	for (int i = 0; i < 2000; i++)
		operation((long)id);
	return NULL;
}

int main(int argc, char **argv)
{
	pthread_t other;

	followed = argc > 2;
	operation = !strcmp(argv[1], "apart") ? apart : !strcmp(argv[1], "neighbours") ? neighbours : irrevocable;
	pthread_create(&other, NULL, run, (void *)1);
	run(0);
	pthread_join(other, NULL);
	return 0;
}
