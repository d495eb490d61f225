// Built with -fgnu-tm. An identifier is read in one atomic block and taken in another. -DMENDED mends it.
#include <thread>

static long next_id;

static void take(long *id) {
#ifdef MENDED
	__transaction_atomic { *id = next_id++; }
#else
	__transaction_atomic { *id = next_id; }
	__transaction_atomic { next_id++; }
#endif
}

int main() {
	long a, b;
	std::thread first(take, &a), second(take, &b);
	first.join();
	second.join();
	return a == b;
}
