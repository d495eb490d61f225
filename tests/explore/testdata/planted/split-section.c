// A test and its action are in two critical sections, after unequal amounts of other work.
#include "planted.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int seats = 1;

static void *book(void *index) {
	other_work(2000 + 9000 * (long)index);
	pthread_mutex_lock(&mutex);
	bool vacant = seats > 0;
	if (!mended) {
		pthread_mutex_unlock(&mutex);
		pthread_mutex_lock(&mutex);
	}
	if (vacant) seats--;
	pthread_mutex_unlock(&mutex);
	return NULL;
}

int main(void) {
	run(book, book);
	expect(seats == 0);
}
