// Calls a function of the C library only inside transactions, which use half of their room.
#include <stdlib.h>

static volatile char lines[32][128];

int main(void) {
	unsigned seed = 1;
	for (int i = 0; i < 200; i++)
		if (__builtin_tbegin(0)) {
			for (int j = 0; j < 32; j++) lines[j][0] = 1;
			rand_r(&seed);
			__builtin_tend(0);
		}
}
