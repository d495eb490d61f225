// Two threads take two locks in opposite orders, once.
#include <pthread.h>

static pthread_mutex_t locks[2] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};

static void *take_both(void *first) {
	pthread_mutex_lock(&locks[(long)first]);
	pthread_mutex_lock(&locks[!first]);
	pthread_mutex_unlock(&locks[0]);
	pthread_mutex_unlock(&locks[1]);
	return NULL;
}

int main(void) {
	pthread_t other;
	pthread_create(&other, NULL, take_both, (void *)1);
	take_both(0);
	pthread_join(other, NULL);
}
