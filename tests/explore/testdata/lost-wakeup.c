// The transaction forgets the signal that the fallback path gives. That only
// matters if it commits after the other thread waits, which is long afterwards.
#include <htmintrin.h>
#include <pthread.h>

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static _Alignas(128) int ready;

static void *wait_late(void *unused) {
	for (volatile int i = 0; i < 20000; i++) {}
	pthread_mutex_lock(&mutex);
	while (!ready) pthread_cond_wait(&changed, &mutex);
	pthread_mutex_unlock(&mutex);
	return unused;
}

int main(void) {
	pthread_t waiter;
	pthread_create(&waiter, NULL, wait_late, NULL);
	if (__builtin_tbegin(0)) {
		if (mutex.__data.__lock) __builtin_tabort(1);
		ready = 1;
		__builtin_tend(0);
	} else {
		pthread_mutex_lock(&mutex);
		ready = 1;
		pthread_cond_signal(&changed);
		pthread_mutex_unlock(&mutex);
	}
	return pthread_join(waiter, NULL);
}
