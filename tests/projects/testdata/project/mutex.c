// Two threads count under a lock. With an argument, it has a bug for each sanitizer.
#include <limits.h>
#include <pthread.h>
#include <stdlib.h>

static struct { _Alignas(128) pthread_mutex_t lock; _Alignas(128) int counter; } shared = {PTHREAD_MUTEX_INITIALIZER, 0};
static volatile int unguarded = INT_MAX;

static void *count(void *buggy) {
	if (buggy) unguarded = INT_MAX;
	for (int i = 0; i < 5000 && !buggy; i++) {
		pthread_mutex_lock(&shared.lock);
		shared.counter++;
		pthread_mutex_unlock(&shared.lock);
	}
	return NULL;
}

int main(int argc, char **argv) {
	pthread_t other;
	pthread_create(&other, NULL, count, argv[1]);
	count(argv[1]);
	pthread_join(other, NULL);
	if (argc > 1) {
		for (int i = 0; i < 10; i++) ((volatile char *)malloc(3))[3] = 0;
		unguarded++;
	}
	return shared.counter != 10000;
}
