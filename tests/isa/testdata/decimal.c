/* Computes with GCC's decimal types, and prints the results in cents. */
#include <stdio.h>

static volatile _Decimal32 price = 19.99DF;
static volatile _Decimal64 dime = 0.10DD;
static volatile _Decimal128 rate = 1.05DL;

int main(void)
{
	_Decimal64 sum = 0;
	for (int i = 0; i < 1000; i++)
		sum += dime;
	printf("dimes %d\n", sum == 100);

	volatile _Decimal32 three = price * 3;
	printf("three %lld\n", (long long)(three * 100));

	_Decimal128 balance = 1000;
	for (int year = 0; year < 30; year++)
		balance *= rate;
	volatile _Decimal64 narrowed = balance;
	printf("interest %lld\n", (long long)(narrowed * 100));
	printf("third %lld\n", (long long)(sum / 3 * 100));
	return 0;
}
