// Adds 1 to a counter 1000 times, in transactions where it can.
static volatile int counter;

int main(void) {
	for (int i = 0; i < 1000; i++) {
		int tries = 3;
		while (tries && !__builtin_tbegin(0)) tries--;
		counter++;
		if (tries) __builtin_tend(0);
	}
	return counter != 1000;
}
