// Among many sound insertions, the one that grows the table publishes it before it has copied it.
#include "planted.h"

enum { KEYS = 40 };

static atomic_int small[KEYS / 2], large[KEYS], count;
static atomic_int *_Atomic table = small;

static void *insert(void *unused) {
	for (int key = 0; key < KEYS; key++) {
		if (key == KEYS / 2) {
			if (!mended) table = large;
			for (int i = 0; i < key; i++) large[i] = small[i];
			table = large;
		}
		table[key] = 1;
		count++;
		other_work(50);
	}
	return unused;
}

static void *look(void *unused) {
	for (int i = 0; i < 3; i++) {
		other_work(3000);
		if (count > 0) expect(table[0] == 1);
	}
	return unused;
}

int main(void) { run(insert, look); }
