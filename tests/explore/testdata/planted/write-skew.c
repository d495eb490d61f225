// Rollback-only transactions do not track loads, so two can each rely on what the other changes.
#include "planted.h"

static struct { OWN_LINE volatile int on_call; } doctors[2] = {{1}, {1}};

static void *leave(void *index) {
	long me = (long)index;
	if (mended ? __builtin_tbegin(0) : __builtin_tbegin(1)) {
		if (!locked && doctors[1 - me].on_call) doctors[me].on_call = 0;
		__builtin_tend(0);
	}
	return NULL;
}

int main(void) {
	run(leave, leave);
	expect(doctors[0].on_call || doctors[1].on_call);
}
