// Peterson's lock, with release stores and acquire loads. Those do not keep a
// store before a later load, so each thread can miss the other's flag.
//
// -DMENDED fixes it.
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

#ifdef MENDED
#define STORE memory_order_seq_cst
#define LOAD memory_order_seq_cst
#else
#define STORE memory_order_release
#define LOAD memory_order_acquire
#endif

enum { ROUNDS = 50 };

static atomic_long wants[2], yields;
static long count;

static void *work(void *number) {
	long me = (long)number;
	for (int round = 0; round < ROUNDS; round++) {
		atomic_store_explicit(&wants[me], 1, STORE);
		atomic_store_explicit(&yields, me, STORE);
		while (atomic_load_explicit(&wants[1 - me], LOAD) && atomic_load_explicit(&yields, LOAD) == me) {}
		count++;
		atomic_store_explicit(&wants[me], 0, memory_order_release);
	}
	return NULL;
}

int main(void) {
	pthread_t other;
	pthread_create(&other, NULL, work, (void *)1);
	work(NULL);
	pthread_join(other, NULL);
	printf("the count is %ld\n", count);
	return count != 2 * ROUNDS;
}
