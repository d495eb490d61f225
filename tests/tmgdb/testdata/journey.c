/* A little of everything to go back through. It wants a number on its standard input. */
#include <htmintrin.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

_Alignas(128) long balance = 100;
char typed[16];
volatile int signals;

__attribute__((noinline)) static long factorial(long n)
{
	if (n <= 1) /* base */
		return 1;
	return n * factorial(n - 1); /* recurse */
} /* factorial ends */

__attribute__((noinline)) static void withdraw(long amount)
{
	if (__builtin_tbegin(0)) { /* begin */
		balance -= amount; /* store */
		if (balance < 0) /* check */
			__builtin_tabort(0x42); /* abort */
		__builtin_tend(0);
	}
} /* withdraw ends */

static void on_signal(int number)
{
	signals += number; /* handler */
}

int main(void)
{
	long total = 0; /* first */
	if (read(0, typed, sizeof typed - 1) <= 0) /* read */
		return 2;
	long amount = atol(typed); /* convert */
	for (int i = 0; i < 3; i++) /* loop */
		total += factorial(i + 1); /* body */
	withdraw(amount); /* small */
	withdraw(1000); /* large */
	signal(SIGUSR1, on_signal);
	raise(SIGUSR1); /* raise */
	dprintf(1, "balance %ld, total %ld\n", balance, total); /* print */
	return balance != 100; /* last */
}
