/* Three transactions, of which the second is too large for the hardware. */
long step, cells[200][16];

__attribute__((noinline)) static void fill(int lines)
{
	__transaction_atomic {
		for (int i = 0; i < lines; i++)
			cells[i][0]++;
		step++;
	}
}

int main(void)
{
	fill(1);
	fill(200);
	fill(1);
	return 0;
}
