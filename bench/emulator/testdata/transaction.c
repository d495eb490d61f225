/*
 * The same work inside transactions or outside: transaction inside|outside STEPS.
 * Each piece of work takes STEPS steps of about ten instructions, over eight lines.
 */
#include <htmintrin.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { TOTAL_STEPS = 100000000, CELLS = 128 };

static _Alignas(128) uint64_t cells[CELLS];

__attribute__((noipa)) static uint64_t work(uint64_t x, long steps)
{
	for (long i = 0; i < steps; i++) {
		x = x * 6364136223846793005u + 1;
		cells[x >> 57] += x ^ i;
	}
	return x;
}

int main(int argc, char **argv)
{
	if (argc != 3)
		return 2;
	int inside = strcmp(argv[1], "inside") == 0;
	long steps = atol(argv[2]), pieces = TOTAL_STEPS / steps, committed = 0;
	uint64_t x = work(1, CELLS);
	for (long piece = 0; piece < pieces; piece++) {
		if (inside && __builtin_tbegin(0)) {
			x = work(x, steps);
			__builtin_tend(0);
			committed++;
		} else {
			x = work(x, steps);
		}
	}
	printf("%lu\n", x + cells[0]);
	return inside && committed < pieces * 9 / 10; /* or this has not measured transactions */
}
