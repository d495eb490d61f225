// A retry loop uses a value that it read before the transaction. One operation in each thread.
#include "planted.h"

static OWN_LINE volatile long highest;

static void *offer(void *index) {
	long bid = 30 - 10 * (long)index;
	other_work(100 * bid);
	lock();
	long seen = highest;
	unlock();
	for (int attempt = 0; attempt < 4; attempt++)
		if (elide()) {
			if (bid > (mended ? highest : seen)) highest = bid;
			__builtin_tend(0);
			return NULL;
		}
	lock();
	if (bid > highest) highest = bid;
	unlock();
	return NULL;
}

int main(void) {
	run(offer, offer, offer);
	expect(highest == 30);
}
