/*
 * Faults in a hardware transaction, with no handler. tmrun names the line.
 *
 *	powerpc64le-linux-gnu-gcc -O2 -g -mhtm -o crash crash.c
 *	tmrun ./crash
 */
#include <htmintrin.h>

struct account {
	long number, balance;
};

struct account savings = { .number = 1, .balance = 100 };
struct account *current;

__attribute__((noinline)) void credit(struct account *to, long amount)
{
	to->balance += amount; /* the fault: to is null */
}

int main(void)
{
	while (!__builtin_tbegin(0))
		;
	savings.balance -= 10;
	credit(current, 10);
	__builtin_tend(0);
	return 0;
}
