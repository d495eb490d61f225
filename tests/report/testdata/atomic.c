// For gcc -fgnu-tm: one transaction that fits the hardware, and one that does not.
#include <pthread.h>

static _Alignas(128) long small, big[100][16];

static __attribute__((noipa)) void fits(void)
{
	__transaction_atomic { small++; } // fits
}

static __attribute__((noipa)) void too_big(void)
{
	__transaction_atomic { for (int i = 0; i < 100; i++) big[i][0]++; } // too-big
}

static void *overflow_often(void *unused)
{
	for (int i = 0; i < 200; i++)
		too_big();
	return unused;
}

// With an argument, another thread overflows meanwhile.
int main(int argc, char **argv)
{
	pthread_t other;
	if (argv[1])
		pthread_create(&other, NULL, overflow_often, NULL);
	for (int i = 0; i < 20; i++) {
		too_big();
		fits();
	}
	if (argv[1])
		pthread_join(other, NULL);
	return small != 20 || big[99][0] != (argc > 1 ? 220 : 20);
}
