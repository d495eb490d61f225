// A transaction publishes a pointer while it is suspended, before the data has committed.
#include "planted.h"

static OWN_LINE volatile long record;
static OWN_LINE volatile long *_Atomic latest;

static void *write_record(void *unused) {
	if (__builtin_tbegin(0)) {
		record = 9;
		if (!mended) {
			__builtin_tsuspend();
			latest = &record;
			__builtin_tresume();
		}
		__builtin_tend(0);
	} else {
		record = 9;
	}
	latest = &record;
	return unused;
}

static void *read_record(void *unused) {
	volatile long *p = latest;
	if (p) expect(*p == 9);
	return unused;
}

int main(void) {
	record = 0, latest = NULL; // so that the transaction meets no page fault
	run(write_record, read_record);
}
