// Prints the order of its transactions and the time base, which any change to the run would alter.
#include <pthread.h>
#include <stdio.h>

static unsigned long order;

static __attribute__((noinline)) void append(unsigned long id) {
	__transaction_atomic { order = order * 3 + id; }
}

static void *work(void *id) {
	for (int i = 0; i < 20; i++) append((unsigned long)id);
	return NULL;
}

int main(void) {
	pthread_t threads[3];
	for (long i = 0; i < 3; i++) pthread_create(&threads[i], NULL, work, (void *)i);
	for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
	printf("%lu %lu\n", order, (unsigned long)__builtin_ppc_get_timebase());
}
