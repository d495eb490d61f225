// One withdrawal in each thread. The transaction tests the lock before it begins.
#include "planted.h"

static OWN_LINE volatile long balance = 100;

static void *withdraw(void *unused) {
	while (locked) {}
	if (__builtin_tbegin(0)) {
		if (mended && locked) __builtin_tabort(1);
		balance -= 10;
		__builtin_tend(0);
		return unused;
	}
	lock();
	balance -= 10;
	unlock();
	return unused;
}

int main(void) {
	run(withdraw, withdraw);
	expect(balance == 80);
}
