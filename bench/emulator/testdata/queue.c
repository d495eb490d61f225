// Two threads that do nothing but share: one passes the given number of items to the other.
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

enum { SLOTS = 1024 };

static long items, slots[SLOTS];
static atomic_long head, tail;

static void *produce(void *unused) {
	for (long n = 0; n < items; n++) {
		while (n - atomic_load_explicit(&head, memory_order_acquire) == SLOTS) {}
		slots[n % SLOTS] = n;
		atomic_store_explicit(&tail, n + 1, memory_order_release);
	}
	return unused;
}

int main(int argc, char **argv) {
	items = argc > 1 ? atol(argv[1]) : 0;
	pthread_t producer;
	pthread_create(&producer, NULL, produce, NULL);
	long sum = 0;
	for (long n = 0; n < items; n++) {
		while (atomic_load_explicit(&tail, memory_order_acquire) == n) {}
		sum += slots[n % SLOTS];
		atomic_store_explicit(&head, n + 1, memory_order_release);
	}
	pthread_join(producer, NULL);
	printf("%ld\n", sum);
}
