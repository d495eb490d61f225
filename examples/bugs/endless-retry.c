// The loop takes every abort for a conflict, which will pass, and ignores the
// persistent bit. The day that a transaction cannot commit, it spins for ever.
//
// -DMENDED fixes it.
#include "elide.h"

enum { TICKETS = 50 };

static OWN_LINE long next_ticket;

static long take_ticket(void) {
	long ticket;
	while (have_htm()) {
		await_unlocked();
		if (__builtin_tbegin(0)) {
			subscribe();
			ticket = next_ticket++;
			__builtin_tend(0);
			return ticket;
		}
#ifdef MENDED
		if (failed_for_good()) break;
#endif
	}
	lock();
	ticket = next_ticket++;
	unlock();
	return ticket;
}

static void *work(void *unused) {
	for (int i = 0; i < TICKETS; i++) take_ticket();
	return unused;
}

int main(void) {
	run_threads(work);
	return take_ticket() != THREADS * TICKETS;
}
