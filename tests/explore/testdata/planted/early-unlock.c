// The fallback path unlocks before its last store. One operation in each thread.
#include "planted.h"

static OWN_LINE volatile long from = 50, to;

static void *move(void *unused) {
	other_work(300);
	if (elide()) {
		from--, to++;
		__builtin_tend(0);
		return unused;
	}
	lock();
	from--;
	if (!mended) unlock();
	to++;
	if (mended) unlock();
	return unused;
}

static void *audit(void *unused) {
	bool elided = elide();
	if (!elided) lock();
	long sum = from + to;
	if (elided) __builtin_tend(0);
	else unlock();
	expect(sum == 50);
	return unused;
}

int main(void) { run(move, audit); }
