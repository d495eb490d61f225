/* One transaction restarts and another is cancelled. With an argument, they wait for the end of input. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

_Alignas(128) long balance = 100;
_Alignas(128) long rate = 1;
_Alignas(128) long fee = 1;
static _Alignas(128) atomic_int step;

__attribute__((transaction_pure, noipa)) static void reach(int own, int awaited)
{
	for (step |= own; (step & awaited) != awaited;)
		usleep(100);
}

static void *change_terms(void *unused)
{
	reach(0, 1);
	__transaction_atomic {
		rate = 2;
		fee = 0;
		reach(2, 0);
	}
	return unused;
}

__attribute__((transaction_safe, noinline)) static void add(const long *amount)
{
	balance += *amount;
}

__attribute__((noipa)) static void pay(void)
{
	__transaction_atomic {
		add(&rate);
		reach(1, 2);
		add(&fee);
	}
}

__attribute__((noipa)) static void refuse(void)
{
	__transaction_atomic {
		balance = 0;
		if (rate)
			__transaction_cancel;
	}
}

int main(int argc, char **)
{
	pthread_t other;

	if (argc > 1) {
		puts("ready");
		fflush(stdout);
		getchar();
	}
	pthread_create(&other, NULL, change_terms, NULL);
	pay();
	pthread_join(other, NULL);
	refuse();
	return balance != 102;
}
