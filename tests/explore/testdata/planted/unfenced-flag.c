// One message, behind a flag that is stored without a release barrier.
#include "planted.h"

static OWN_LINE atomic_int message;
static OWN_LINE atomic_int sent;

static void *send(void *unused) {
	atomic_store_explicit(&message, 42, memory_order_relaxed);
	atomic_store_explicit(&sent, 1, mended ? memory_order_release : memory_order_relaxed);
	return unused;
}

static void *receive(void *unused) {
	if (atomic_load_explicit(&sent, memory_order_acquire)) expect(atomic_load_explicit(&message, memory_order_relaxed) == 42);
	return unused;
}

int main(void) { run(send, receive); }
