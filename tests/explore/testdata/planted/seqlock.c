// A reader of a sequence lock does not reject an odd count. One write and one read.
#include "planted.h"

static atomic_long sequence, seconds, nanoseconds;

static void *set(void *unused) {
	sequence++;
	seconds = 7;
	nanoseconds = 7;
	sequence++;
	return unused;
}

static void *get(void *unused) {
	long before, s, ns;
	do before = sequence, s = seconds, ns = nanoseconds;
	while (sequence != before || (mended && before % 2));
	expect(s == ns);
	return unused;
}

int main(void) { run(set, get); }
