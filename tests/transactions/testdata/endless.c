// Waits in a transaction for something that never happens.
static volatile int flag;

int main(void) {
	if (__builtin_tbegin(0)) {
		while (!flag) {}
	}
}
