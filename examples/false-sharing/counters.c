// Two threads count, each in a variable of its own. They share no data, yet
// their transactions abort each other, because both variables are in one cache
// line. `tmrun --report` names the two, and -DPADDED takes its advice.
#include <htmintrin.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>

#ifdef PADDED
#define PAD _Alignas(128)
#else
#define PAD
#endif

enum { ROUNDS = 1000, ATTEMPTS = 20, LOCK_BUSY = 0xfe };

static _Alignas(128) struct {
	PAD long hits;
	PAD long misses;
} stats;

static struct {
	_Alignas(128) atomic_bool held;
} lock;

// enter starts a critical section: as a transaction, or failing that with the lock.
static void enter(void)
{
	for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
		while (lock.held) {}
		if (__builtin_tbegin(0)) {
			if (lock.held)
				__builtin_tabort(LOCK_BUSY);
			return;
		}
		if (_TEXASRU_FAILURE_PERSISTENT(__builtin_get_texasru()))
			break;
	}
	while (atomic_exchange(&lock.held, true)) {}
}

static void leave(void)
{
	if (lock.held)
		lock.held = false;
	else
		__builtin_tend(0);
}

static pthread_barrier_t start;

static void *count_hits(void *unused)
{
	pthread_barrier_wait(&start);
	for (int i = 0; i < ROUNDS; i++) {
		enter();
		stats.hits++;
		leave();
	}
	return unused;
}

static void *count_misses(void *unused)
{
	pthread_barrier_wait(&start);
	for (int i = 0; i < ROUNDS; i++) {
		enter();
		stats.misses++;
		leave();
	}
	return unused;
}

int main(void)
{
	pthread_t first, second;

	pthread_barrier_init(&start, NULL, 2);
	pthread_create(&first, NULL, count_hits, NULL);
	pthread_create(&second, NULL, count_misses, NULL);
	pthread_join(first, NULL);
	pthread_join(second, NULL);
	printf("%ld hits and %ld misses\n", stats.hits, stats.misses);
	return stats.hits != ROUNDS || stats.misses != ROUNDS;
}
