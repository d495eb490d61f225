/* One transaction to step through. docs/guides/tmgdb.md shows how. */
#include <htmintrin.h>
#include <stdio.h>

_Alignas(128) long savings = 100;
_Alignas(128) long spending = 5;

int main(void)
{
	register long amount asm("r14") = 10; /* in a register even at -O0 */

	if (__builtin_tbegin(0)) {
		amount *= 3;
		savings -= amount;
		spending += amount;
		__builtin_tend(0);
	}
	printf("amount %ld, savings %ld, spending %ld\n", amount, savings, spending);
	return 0;
}
