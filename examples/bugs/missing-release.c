// A queue between two threads, whose producer moves the tail with a relaxed
// store. x86 keeps stores in order. On POWER the consumer can see the new tail
// before the item.
//
// -DMENDED fixes it.
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

#ifdef MENDED
#define PUBLISH memory_order_release
#else
#define PUBLISH memory_order_relaxed
#endif

enum { ITEMS = 100, SLOTS = 8 };

static long slots[SLOTS];
static atomic_long head, tail;

static void *produce(void *unused) {
	for (long n = 0; n < ITEMS; n++) {
		while (n - atomic_load_explicit(&head, memory_order_acquire) == SLOTS) {}
		slots[n % SLOTS] = n + 1;
		atomic_store_explicit(&tail, n + 1, PUBLISH);
	}
	return unused;
}

int main(void) {
	pthread_t producer;
	pthread_create(&producer, NULL, produce, NULL);
	long sum = 0;
	for (long n = 0; n < ITEMS; n++) {
		while (atomic_load_explicit(&tail, memory_order_acquire) == n) {}
		sum += slots[n % SLOTS];
		atomic_store_explicit(&head, n + 1, memory_order_release);
	}
	pthread_join(producer, NULL);
	printf("the items add up to %ld\n", sum);
	return sum != ITEMS * (ITEMS + 1) / 2;
}
