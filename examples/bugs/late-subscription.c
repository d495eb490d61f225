// The transaction reads the fallback lock last, to keep it out of the footprint
// for longer. That keeps it from committing during a critical section, but not
// from running on a half-changed list and following a bad pointer.
//
// -DMENDED fixes it.
#include "elide.h"

enum { ROUNDS = 50 };

struct node {
	OWN_LINE struct node *volatile next;
	long visits;
};

static struct node a, b = {.next = &a}, a = {.next = &b};
static OWN_LINE struct node *volatile ring = &a;

// rotate unlinks the first node, and puts it back behind the second.
static void rotate(void) {
	struct node *first = ring, *second = first->next;
	second->visits++;
	first->next = NULL;
	ring = second;
	first->next = second;
}

static void rotate_atomically(void) {
	for (int attempt = 0; have_htm() && attempt < ATTEMPTS; attempt++) {
		await_unlocked();
		if (__builtin_tbegin(0)) {
#ifdef MENDED
			subscribe();
#endif
			rotate();
			subscribe();
			__builtin_tend(0);
			return;
		}
		if (failed_for_good()) break;
	}
	lock();
	rotate();
	unlock();
}

static void *work(void *unused) {
	for (int i = 0; i < ROUNDS; i++) rotate_atomically();
	return unused;
}

int main(void) {
	run_threads(work);
	return a.visits + b.visits != THREADS * ROUNDS;
}
