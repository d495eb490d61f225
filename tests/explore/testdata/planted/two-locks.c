// Two fallback paths guard the same list with different locks. Two operations in each thread.
#include "planted.h"

static OWN_LINE atomic_int other_lock;
static OWN_LINE volatile int length, items[8];

static void *append(void *index) {
	atomic_int *mine = index && !mended ? &other_lock : &locked;
	for (int i = 0; i < 2; i++) {
		bool elided = false;
		for (int attempt = 0; attempt < 3 && !elided; attempt++) elided = elide();
		if (elided && other_lock) __builtin_tabort(1);
		while (!elided && atomic_exchange(mine, 1)) {}
		int at = length;
		items[at] = 1;
		length = at + 1;
		if (elided) __builtin_tend(0);
		else *mine = 0;
		other_work(400);
	}
	return NULL;
}

int main(void) {
	run(append, append);
	expect(length == 4);
}
