// The transaction waits for the fallback lock to be free, but never reads it
// from inside. Another thread can take the lock just after the wait, and the
// transaction then commits in the middle of that thread's critical section.
//
// -DMENDED fixes it.
#include "elide.h"

enum { DEPOSITS = 50 };

static OWN_LINE long balance;

static void deposit(void) {
	for (int attempt = 0; have_htm() && attempt < ATTEMPTS; attempt++) {
		await_unlocked();
		if (__builtin_tbegin(0)) {
#ifdef MENDED
			subscribe();
#endif
			balance++;
			__builtin_tend(0);
			return;
		}
		if (failed_for_good()) break;
	}
	lock();
	balance++;
	unlock();
}

static void *work(void *unused) {
	for (int i = 0; i < DEPOSITS; i++) deposit();
	return unused;
}

int main(void) {
	run_threads(work);
	printf("the balance is %ld, and should be %d\n", balance, THREADS * DEPOSITS);
	return balance != THREADS * DEPOSITS;
}
