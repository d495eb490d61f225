// The transaction suspends to take a ticket from a counter that all threads
// share, to avoid conflicts on it. But a suspended store is not undone, so each
// abort after it loses a ticket, and the log has gaps.
//
// -DMENDED fixes it.
#include "elide.h"

enum { ENTRIES = 20 };

static OWN_LINE atomic_long tickets;
static OWN_LINE long entries;

static void append(void) {
	for (int attempt = 0; have_htm() && attempt < ATTEMPTS; attempt++) {
		await_unlocked();
		if (__builtin_tbegin(0)) {
			subscribe();
#ifndef MENDED
			__builtin_tsuspend();
			tickets++;
			__builtin_tresume();
#endif
			entries++;
			__builtin_tend(0);
#ifdef MENDED
			tickets++;
#endif
			return;
		}
		if (failed_for_good()) break;
	}
	lock();
	tickets++;
	entries++;
	unlock();
}

static void *work(void *unused) {
	for (int i = 0; i < ENTRIES; i++) append();
	return unused;
}

int main(void) {
	run_threads(work);
	printf("%ld entries took %ld tickets\n", entries, (long)tickets);
	return entries != tickets;
}
