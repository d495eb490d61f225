// For gcc -fgnu-tm: one transaction that fits the hardware, and one that does not.
static _Alignas(128) long small, big[100][16];

static __attribute__((noipa)) void fits(void)
{
	__transaction_atomic { small++; } // fits
}

static __attribute__((noipa)) void too_big(void)
{
	__transaction_atomic { for (int i = 0; i < 100; i++) big[i][0]++; } // too-big
}

int main(void)
{
	for (int i = 0; i < 20; i++) {
		too_big();
		fits();
	}
	return small != 20 || big[99][0] != 20;
}
