// One site can never commit, one never falls back, and one does both.
#include "../../../examples/bugs/elide.h"

#include <unistd.h>

static OWN_LINE long count;

static void logs(void) {
	if (__builtin_tbegin(0)) {
		getppid();
		__builtin_tend(0);
	} else {
		lock();
		unlock();
	}
}

// It gives up on the whole program instead.
static bool insists(void) {
	for (int attempt = 0; attempt < 1000; attempt++) {
		if (__builtin_tbegin(0)) {
			count++;
			__builtin_tend(0);
			return true;
		}
	}
	return false;
}

static void adds(void) {
	if (__builtin_tbegin(0)) {
		subscribe();
		count++;
		__builtin_tend(0);
	} else {
		lock();
		count++;
		unlock();
	}
}

int main(void) {
	logs();
	adds();
	return !insists();
}
