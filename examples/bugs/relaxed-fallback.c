// An elided lock, whose fallback path unlocks with a relaxed store. Transactions
// have barriers of their own, so nothing goes wrong while they commit. But once
// two threads fall back, the second can see the lock free before the new balance.
//
// -DMENDED fixes it.
#include "elide.h"

enum { DEPOSITS = 50 };

static OWN_LINE volatile long balance;

static void deposit(void) {
	for (int attempt = 0; have_htm() && attempt < ATTEMPTS; attempt++) {
		await_unlocked();
		if (__builtin_tbegin(0)) {
			subscribe();
			balance++;
			__builtin_tend(0);
			return;
		}
		if (failed_for_good()) break;
	}
	lock();
	balance++;
#ifdef MENDED
	unlock();
#else
	atomic_store_explicit(&locked, false, memory_order_relaxed);
#endif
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
