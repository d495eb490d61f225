// Runs 1,000 transactions, and prints each TEXASR that one fails with.
#include <stdio.h>

static volatile long counters[8][16] __attribute__((aligned(128)));

int main(void) {
	long commits = 0;
	for (int i = 0; i < 1000; i++) {
		if (__builtin_tbegin(0)) {
			for (int line = 0; line < 8; line++) counters[line][0]++;
			__builtin_tend(0);
			commits++;
		} else {
			printf("%lx\n", __builtin_get_texasr());
		}
	}
	for (int line = 0; line < 8; line++) {
		if (counters[line][0] != commits) return 1;
	}
}
