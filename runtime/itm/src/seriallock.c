/*
 * The serial lock: one serial transaction, or any number of concurrent ones.
 *
 * A concurrent transaction announces itself and then looks at the gate. A
 * serial one shuts the gate and then waits for all announcements to go. The
 * gate remembers whether anybody has passed since, so a run of serial
 * transactions need not look at the other threads at all.
 *
 * Nobody starves. A thread of either kind that finds the gate shut for long
 * joins a queue. The head of the queue competes with newcomers a few times, and
 * then reserves the gate. Strict turns from the start would be simpler, but
 * would leave the gate idle whenever the next in line has no CPU.
 */
#include "tx.h"

enum gate_state {
	/* Free to take: */
	UNUSED, /* no concurrent transaction has passed since the last serial one */
	OPEN,
	/* Taken: */
	PROPPED, /* open, by a concurrent transaction from the queue while it announces itself */
	SHUT,	 /* by a serial transaction */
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
	/* Acquire: pairs with free_gate, to show the serial transaction's writes. */
	return atomic_load_explicit(&gate.state, memory_order_acquire);
}

inline bool itm_serial_locked(void)
{
	return gate_state() == SHUT;
}

static inline bool swap_gate(uint64_t from, enum gate_state to)
{
	if (!atomic_compare_exchange_strong_explicit(&gate.state, &from, to, memory_order_relaxed,
						     memory_order_relaxed))
		return false;
	/* Pairs with free_gate, and with itm_announce: that sees the gate, or we see its announcement. */
	fence_beside_rmw();
	return true;
}

static inline void free_gate(enum gate_state state)
{
	atomic_store_explicit(&gate.state, state, memory_order_release); /* pairs with gate_state */
	itm_ring(&gate.bell);
}

static inline bool is_reserved(void)
{
	return load_relaxed(gate.reserved);
}

/* Takes the gate when its turn comes, and returns the state in which it found it. */
static NOINLINE enum gate_state queue_for_gate(enum gate_state state)
{
	/* Relaxed: a ticket is only a number. */
	uint64_t ticket = atomic_fetch_add_explicit(&queue.tickets, 1, memory_order_relaxed), seen;

	/* Acquire, for `reserved`. Untested: a lost reservation only makes the queue less fair. */
	while ((seen = atomic_load_explicit(&queue.turn, memory_order_acquire)) != ticket)
		itm_wait(&queue.turn, seen, &queue.bells[ticket % TURN_BELLS]);

	for (unsigned fights = 1; (seen = gate_state()) > OPEN || !swap_gate(seen, state); fights++) {
		if (fights == FAIR_FIGHTS)
			store_relaxed(gate.reserved, true);
		if (seen > OPEN)
			itm_wait(&gate.state, seen, &gate.bell);
	}
	store_relaxed(gate.reserved, false);
	/* Release, for `reserved`. Untested: as for the acquire above. */
	atomic_store_explicit(&queue.turn, ticket + 1, memory_order_release);
	itm_ring(&queue.bells[(ticket + 1) % TURN_BELLS]);
	return seen;
}

/* A concurrent transaction may call this, but not itm_serial_lock: the holder may be waiting for it. */
inline bool itm_serial_try_lock(const struct itm_tx *self)
{
	uint64_t seen = gate_state();

	if (unlikely(seen > OPEN || is_reserved() || !swap_gate(seen, SHUT)))
		return false;
	if (unlikely(seen == OPEN))
		itm_wait_for_older(self, NOT_ANNOUNCED);
	return true;
}

static NOINLINE void lock_slowly(const struct itm_tx *self)
{
	for (unsigned pause = FIRST_PAUSE; pause <= LAST_PAUSE; pause *= 2) {
		itm_pause(pause);
		if (itm_serial_try_lock(self))
			return;
	}
	if (queue_for_gate(SHUT) == OPEN)
		itm_wait_for_older(self, NOT_ANNOUNCED);
}

inline void itm_serial_lock(const struct itm_tx *self)
{
	if (unlikely(!itm_serial_try_lock(self)))
		lock_slowly(self);
}

/* The caller has withdrawn any announcement of its own. */
inline void itm_serial_unlock(void)
{
	free_gate(UNUSED);
}

static inline bool try_enter(struct itm_tx *tx)
{
	itm_announce(tx);
	uint64_t seen = gate_state();

	if (likely(seen == OPEN) || seen == PROPPED || (seen == UNUSED && swap_gate(UNUSED, OPEN)))
		return true;
	itm_withdraw(tx);
	return false;
}

static NOINLINE void enter_slowly(struct itm_tx *tx)
{
	for (unsigned pause = FIRST_PAUSE; pause <= LAST_PAUSE; pause *= 2) {
		itm_pause(pause);
		if (!itm_serial_locked() && try_enter(tx))
			return;
	}
	queue_for_gate(PROPPED);
	itm_announce(tx);
	free_gate(OPEN);
}

inline void itm_enter(struct itm_tx *tx)
{
	if (unlikely(!try_enter(tx)))
		enter_slowly(tx);
}

/* Forgets the parent's waiting threads. The caller holds the gate. */
void itm_serial_after_fork(void)
{
	store_relaxed(gate.reserved, false);
	store_relaxed(queue.turn, load_relaxed(queue.tickets));
}
