// Two producers claim slots of a ring, and a consumer takes a claimed slot for a filled one.
#include "planted.h"

static atomic_int claimed, slots[4];

static void *produce(void *unused) {
	for (int i = 0; i < 2; i++) {
		other_work(500);
		slots[claimed++] = 5;
	}
	return unused;
}

static void *consume(void *unused) {
	other_work(200);
	for (int i = 0, n = claimed; i < n; i++) {
		while (mended && !slots[i]) {}
		expect(slots[i] == 5);
	}
	return unused;
}

int main(void) { run(produce, produce, consume); }
