/*
 * The serial lock: one serial transaction, or any number of concurrent ones.
 *
 * A concurrent transaction announces itself and then looks at the gate. A
 * serial one shuts the gate and then waits for all announcements to go.
 *
 * Nobody starves. A thread of either kind that finds the gate shut for long
 * joins a queue. The head of the queue competes with newcomers a few times, and
 * then reserves the gate. Strict turns from the start would be simpler, but
 * would leave the gate idle whenever the next in line has no CPU.
 */
#include "tx.h"

enum gate_state {
	OPEN,
	SHUT,	/* by a serial transaction */
	PROPPED /* open, by a concurrent transaction from the queue while it announces itself */
};

enum {
	FIRST_PAUSE = 4,
	LAST_PAUSE = 256, /* rare looks let the holder keep the cache line, and its data */
	FAIR_FIGHTS = 3,
	TURN_BELLS = 64,
};

static struct {
	OWN_LINE atomic_word state;
	atomic_bool reserved; /* only steers, so all accesses are relaxed */
	itm_bell bell;
} gate;

static struct {
	OWN_LINE atomic_word tickets, turn;
	itm_bell bells[TURN_BELLS]; /* by ticket, so that a turn wakes one thread */
} queue;

static inline uint64_t gate_state(void)
{
	/* Acquire: pairs with itm_serial_unlock, to show the serial transaction's writes. */
	return atomic_load_explicit(&gate.state, memory_order_acquire);
}

inline bool itm_serial_locked(void)
{
	return gate_state() == SHUT;
}

static inline bool take_gate(enum gate_state state)
{
	uint64_t open = OPEN;

	/* Acquire: as in gate_state. */
	if (!atomic_compare_exchange_strong_explicit(&gate.state, &open, state, memory_order_acquire,
						     memory_order_relaxed))
		return false;
	/* Pairs with the fence in itm_announce: it sees the gate, or we see its announcement. */
	fence_after_rmw();
	return true;
}

static inline bool take_gate_as_newcomer(enum gate_state state)
{
	return !atomic_load_explicit(&gate.reserved, memory_order_relaxed) && take_gate(state);
}

static bool spin_for_gate(enum gate_state state)
{
	for (unsigned pause = FIRST_PAUSE; pause <= LAST_PAUSE; pause *= 2) {
		itm_pause(pause);
		if (gate_state() == OPEN && take_gate_as_newcomer(state))
			return true;
	}
	return false;
}

static NOINLINE void queue_for_gate(enum gate_state state)
{
	/* Relaxed: a ticket is only a number. The turn's acquire and release order `reserved`. */
	uint64_t ticket = atomic_fetch_add_explicit(&queue.tickets, 1, memory_order_relaxed), seen;

	while ((seen = atomic_load_explicit(&queue.turn, memory_order_acquire)) != ticket)
		itm_wait(&queue.turn, seen, &queue.bells[ticket % TURN_BELLS]);

	for (unsigned fights = 1; !take_gate(state); fights++) {
		if (fights == FAIR_FIGHTS)
			atomic_store_explicit(&gate.reserved, true, memory_order_relaxed);
		if ((seen = gate_state()) != OPEN)
			itm_wait(&gate.state, seen, &gate.bell);
	}
	atomic_store_explicit(&gate.reserved, false, memory_order_relaxed);
	atomic_store_explicit(&queue.turn, ticket + 1, memory_order_release);
	itm_ring(&queue.bells[(ticket + 1) % TURN_BELLS]);
}

static NOINLINE void wait_for_gate(void)
{
	if (!spin_for_gate(SHUT))
		queue_for_gate(SHUT);
}

inline void itm_serial_lock(const struct itm_tx *self)
{
	if (unlikely(!take_gate_as_newcomer(SHUT)))
		wait_for_gate();
	itm_wait_for_older(self, NOT_ANNOUNCED);
}

/* For a concurrent transaction, which must not wait: the holder may be waiting for it. */
bool itm_serial_try_lock(const struct itm_tx *self)
{
	if (!take_gate_as_newcomer(SHUT))
		return false;
	itm_wait_for_older(self, NOT_ANNOUNCED);
	return true;
}

inline void itm_serial_unlock(void)
{
	atomic_store_explicit(&gate.state, OPEN, memory_order_release); /* pairs with gate_state */
	itm_ring(&gate.bell);
}

static NOINLINE void enter_after_serial(struct itm_tx *tx)
{
	itm_withdraw(tx);
	for (unsigned pause = FIRST_PAUSE; pause <= LAST_PAUSE; pause *= 2) {
		itm_pause(pause);
		if (itm_serial_locked())
			continue;
		itm_announce(tx);
		if (!itm_serial_locked())
			return;
		itm_withdraw(tx);
	}
	queue_for_gate(PROPPED);
	itm_announce(tx);
	itm_serial_unlock();
}

inline void itm_enter(struct itm_tx *tx)
{
	itm_announce(tx);
	if (unlikely(itm_serial_locked()))
		enter_after_serial(tx);
}

/* Forgets the parent's waiting threads. The caller holds the gate. */
void itm_serial_after_fork(void)
{
	gate.reserved = false;
	queue.turn = queue.tickets;
}
