// A condition is set and signalled without its mutex, so the signal can come just before the wait.
#include "planted.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static atomic_bool ready;

static void *await(void *unused) {
	pthread_mutex_lock(&mutex);
	while (!ready) pthread_cond_wait(&changed, &mutex);
	pthread_mutex_unlock(&mutex);
	return unused;
}

static void *announce(void *unused) {
	other_work(1000);
	if (mended) pthread_mutex_lock(&mutex);
	ready = true;
	pthread_cond_signal(&changed);
	if (mended) pthread_mutex_unlock(&mutex);
	return unused;
}

int main(void) { run(await, announce); }
