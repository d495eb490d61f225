/*
 * Logical time, and the privatization safety that rests on it.
 *
 * Each concurrent transaction announces its snapshot. One that commits at time
 * t then waits until nobody announces an earlier time. By then every
 * transaction that might have reached memory which it unlinked has finished,
 * undo included, or has proved that it read nothing stale.
 *
 * Whoever has seen what that commit wrote waits in the same way, since it may have
 * been handed the memory, and may get there first.
 */
#include "tx.h"

static struct {
	OWN_LINE atomic_word time;
} commit_clock = {MARKS};

inline uint64_t itm_now(void)
{
	/* Acquire: shows the locks and the writes of all who ticked up to this time. */
	return atomic_load_explicit(&commit_clock.time, memory_order_acquire);
}

/* Returns a new time, for the records of memory that has reached its final value. */
inline uint64_t itm_tick(void)
{
	/*
	 * Pairs with the fence in itm_announce: it sees our locks, or its announcement
	 * is seen by us and by all who read the new time. They need that to quiesce
	 * on a snapshot that they have extended, so the fence must precede the tick.
	 */
	fence_beside_rmw();
	/* Acquire, so that validation sees the locks of earlier ticks. */
	return atomic_fetch_add_explicit(&commit_clock.time, TICK, memory_order_acquire) + TICK;
}

inline void itm_announce(struct itm_tx *tx)
{
	tx->snapshot = itm_now();
	/* Relaxed: the fence orders it before all reads of records and of the serial lock. */
	atomic_exchange_explicit(&tx->announced, tx->snapshot, memory_order_relaxed);
	fence_beside_rmw();
}

static inline void publish(struct itm_tx *tx, uint64_t time)
{
	/*
	 * Release: our accesses so far precede whatever a waiter does with the memory.
	 * Untested: unlocking has ordered our stores, and the model never lets a load
	 * see a store that runs later.
	 */
	atomic_store_explicit(&tx->announced, time, memory_order_release);
	itm_ring(&tx->announced_bell);
}

/* Moves to a later snapshot, at which the caller has found its reads current. */
void itm_advance(struct itm_tx *tx, uint64_t snapshot)
{
	tx->snapshot = snapshot;
	publish(tx, snapshot);
}

inline void itm_withdraw(struct itm_tx *tx)
{
	publish(tx, NOT_ANNOUNCED);
}

/* Locks a record that held seen, a time within the snapshot. */
inline bool itm_try_lock(struct itm_tx *tx, atomic_word *record, uint64_t seen)
{
	if (!atomic_compare_exchange_strong_explicit(record, &seen, itm_lock_word(tx),
						     memory_order_relaxed, memory_order_relaxed))
		return false;
	/* We see the last owner's writes, and a reader who sees a write of ours sees the lock. */
	atomic_thread_fence(memory_order_acq_rel);
	return true;
}

static inline uint64_t announced(struct itm_tx *other)
{
	/* Acquire: pairs with publish. Untested: on POWER the one in itm_follow, which comes next, suffices. */
	return atomic_load_explicit(&other->announced, memory_order_acquire);
}

/* Returns the earliest announcement that it found acceptable. */
inline uint64_t itm_wait_for_older(const struct itm_tx *self, uint64_t time)
{
	uint64_t earliest = NOT_ANNOUNCED, seen;

	/* Each of these lines is likely to be in another cache. Let the misses overlap. */
	for_each_thread(other)
		__builtin_prefetch(&other->announced);
	for_each_thread(other) {
		if (other == self)
			continue;
		while (unlikely((seen = announced(other)) < time))
			itm_wait(&other->announced, seen, &other->announced_bell);
		earliest = earlier(earliest, seen);
	}
	return earliest;
}

/*
 * Waits until what was privatized up to the given time is safe. tx has withdrawn.
 * It remembers all that it learns, since to look at the other threads is dear.
 */
inline void itm_quiesce(struct itm_tx *tx, uint64_t time)
{
	if (time > tx->quiesced)
		tx->newest = tx->quiesced = later(time, earlier(tx->snapshot, itm_wait_for_older(tx, time)));
}

/* Gives the owner of a record, if it has one, time to finish. The caller has withdrawn. */
void itm_wait_for_owner(atomic_word *record)
{
	uint64_t word = load_relaxed(*record);

	if (!(word & LOCKED))
		return;
	/* For the descriptor; pairs with itm_try_lock. Untested: on POWER the address dependency suffices. */
	atomic_thread_fence(memory_order_acquire);
	/* It withdraws, and so rings, after it unlocks. */
	itm_wait(record, word, &((struct itm_tx *)(word & ~LOCKED))->announced_bell);
}
