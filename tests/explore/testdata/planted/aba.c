// A stack whose fallback pop does not notice that its top has left and come back.
#include "planted.h"

static OWN_LINE struct node { struct node *_Atomic next; } nodes[3];
static OWN_LINE struct node *_Atomic top;

static struct node *pop(void) {
	struct node *n;
	if (elide()) {
		if ((n = top)) top = n->next;
		__builtin_tend(0);
		return n;
	}
	if (mended) lock();
	for (n = top; n && !atomic_compare_exchange_strong(&top, &n, n->next);) {}
	if (mended) unlock();
	return n;
}

static void push(struct node *n) {
	if (!n) return;
	struct node *old = top;
	do n->next = old;
	while (!atomic_compare_exchange_strong(&top, &old, n));
}

static void *borrow(void *two) {
	for (int i = 0; i < 3; i++) {
		struct node *first = pop(), *second = two ? pop() : NULL;
		push(first);
		push(second);
	}
	return NULL;
}

int main(void) {
	for (int i = 0; i < 3; i++) push(&nodes[i]);
	run(borrow, borrow);
	int count = 0;
	for (struct node *n = top; n && count < 9; n = n->next) count++;
	expect(count == 3);
}
