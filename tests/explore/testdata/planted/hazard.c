// A reader announces the object that it will use, but does not check that it is still current.
#include "planted.h"

struct config { atomic_int valid; };
static struct config *_Atomic current, *_Atomic hazard;

static struct config *make(void) {
	struct config *c = malloc(sizeof *c);
	c->valid = 1;
	return c;
}

static void *use(void *unused) {
	struct config *c;
	do hazard = c = current;
	while (mended && c != current);
	expect(c->valid);
	hazard = NULL;
	return unused;
}

static void *replace(void *unused) {
	struct config *old = atomic_exchange(&current, make());
	while (hazard == old) {}
	old->valid = 0;
	return unused;
}

int main(void) {
	current = make();
	run(use, replace);
}
