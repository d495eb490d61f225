// Three threads each take two locks once, in a circle.
#include "planted.h"

static pthread_mutex_t forks[3] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};

static void *dine(void *index) {
	long first = (long)index, second = (first + 1) % 3;
	if (mended && second < first) second = first, first = 0;
	pthread_mutex_lock(&forks[first]);
	pthread_mutex_lock(&forks[second]);
	pthread_mutex_unlock(&forks[second]);
	pthread_mutex_unlock(&forks[first]);
	return NULL;
}

int main(void) { run(dine, dine, dine); }
