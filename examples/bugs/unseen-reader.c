// An elided reader-writer lock, whose transaction looks for another writer but
// not for readers. It can commit between two loads of a reader that has the
// lock. The threads do much else, so they seldom meet.
//
// -DMENDED fixes it.
#include "elide.h"

enum { ROUNDS = 5, OTHER_WORK = 20000 };

static OWN_LINE atomic_int readers;
static OWN_LINE volatile long low, high = 10;
static atomic_int torn;

static void read_range(void) {
	lock();
	readers++;
	unlock();
	long from = low, to = high;
	readers--;
	if (to - from != 10) torn++;
}

static void move_range(void) {
	if (have_htm() && __builtin_tbegin(0)) {
		subscribe();
#ifdef MENDED
		if (readers) __builtin_tabort(LOCK_BUSY);
#endif
		low++;
		high++;
		__builtin_tend(0);
		return;
	}
	lock();
	while (readers) {}
	low++;
	high++;
	unlock();
}

static void *work(void *number) {
	for (int round = 0; round < ROUNDS; round++) {
		for (volatile long i = 0; i < OTHER_WORK * (1 + (long)number); i++) {}
		if (number)
			read_range();
		else
			move_range();
	}
	return NULL;
}

int main(void) {
	run_threads(work);
	printf("%d reads were torn\n", torn);
	return torn != 0;
}
