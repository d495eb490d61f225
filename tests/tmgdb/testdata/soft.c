/* A software transaction that another thread makes restart, and one that cancels. */
#include <pthread.h>
#include <stdio.h>

_Alignas(128) long balance = 100;
_Alignas(128) long rate = 1;
_Alignas(128) long fee = 1;
static _Alignas(128) volatile int has_read;
static _Alignas(128) volatile int has_written;

__attribute__((transaction_pure, noinline)) static void wait_for_writer(void)
{
	has_read = 1;
	while (!has_written)
		;
}

__attribute__((transaction_pure, noinline)) static void note_write(void)
{
	has_written = 1;
}

static void *write_rate(void *unused)
{
	while (!has_read)
		;
	__transaction_atomic {
		rate = 2;
		fee = 0;
		note_write();
	}
	return unused;
}

__attribute__((transaction_safe, noinline)) static void refuse(void)
{
	__transaction_atomic {
		balance = 0;
		if (rate) /* nested */
			__transaction_cancel;
	}
}

__attribute__((transaction_safe, noinline)) static void add(long amount)
{
	balance += amount;
}

int main(void)
{
	pthread_t other;

	pthread_create(&other, NULL, write_rate, NULL);
	__transaction_atomic { /* begin */
		add(rate);
		wait_for_writer(); /* wait */
		add(-fee); /* it is locked, or newer than rate was */
	}
	pthread_join(other, NULL); /* committed */
	__transaction_atomic {
		balance++; /* increment */
		refuse();
		if (rate)
			__transaction_cancel; /* cancel */
	}
	printf("balance %ld\n", balance);
	return 0;
}
