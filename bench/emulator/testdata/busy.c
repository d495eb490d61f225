/* Two threads that compute and share nothing: the most that a second host core can give. */
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>

enum { STEPS = 100000000, CELLS = 1024 };

static void *work(void *seed)
{
	uint64_t cells[CELLS] = {0}, x = (uintptr_t)seed;
	for (long i = 0; i < STEPS; i++) {
		x = x * 6364136223846793005u + 1;
		cells[x >> 54] += x ^ i;
	}
	return (void *)cells[x >> 54];
}

int main(void)
{
	pthread_t other;
	void *theirs;
	pthread_create(&other, NULL, work, (void *)1);
	void *ours = work((void *)2);
	pthread_join(other, &theirs);
	printf("%p %p\n", ours, theirs);
	return 0;
}
