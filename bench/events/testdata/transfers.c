/* As transfers/main.go. */
#include <stdio.h>
#include <time.h>

enum { BATCHES = 100, SIZE = 2000 };

long accounts[64];

static double now(void)
{
	struct timespec t;

	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec * 1e9 + t.tv_nsec;
}

static __attribute__((noipa)) void transfer(long *from, long *to)
{
	__transaction_atomic {
		--*from;
		++*to;
	}
}

int main(void)
{
	double best = 1e12;

	for (int batch = 0; batch < BATCHES; batch++) {
		double start = now();

		for (int i = 0; i < SIZE; i++)
			transfer(&accounts[i % 64], &accounts[(i + 7) % 64]);
		double took = now() - start;

		best = took < best ? took : best;
	}
	printf("%f\n", best / SIZE);
}
