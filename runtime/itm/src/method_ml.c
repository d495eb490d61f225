/*
 * ml_wt: multiple locks, write-through.
 *
 * Each 32-byte stripe of memory maps to an ownership record. A writer locks the
 * record and writes in place. A reader checks, before and after it loads the data,
 * that the record is no newer than its snapshot; if it is newer, the reader tries
 * to move its snapshot forward.
 *
 * A reader also leaves its thread's mark on the record, unless it is there already.
 * A second thread makes that MARKS, which stands for anybody, so data that is only
 * read soon costs no stores. Unlocking wipes the marks.
 *
 * A writer that displaces another thread's mark may have made a read stale. It
 * takes a new time from the clock, even to roll back, and after a commit it waits
 * for older transactions. Any other writer has upset nobody. It gives its records
 * the newest time that it has met, and leaves the clock and the other threads alone.
 *
 * So a transaction's time is never before that of one whose writes it saw, and is
 * after the snapshot of any whose reads it overwrote. That makes the order serial.
 */
#include "method_ml.h"

enum { CONFLICT_SPINS = 128 }; /* a short transaction ends sooner than we could restart */

OWN_LINE atomic_word itm_records[RECORDS];

#define for_each_stripe(stripe, address, size)                                  \
	for (uintptr_t stripe = (uintptr_t)(address) & -(uintptr_t)STRIPE;      \
	     stripe < (uintptr_t)(address) + (size); stripe += STRIPE)

/*
 * Each mark has half of the bits, so that none contains another and one test
 * finds it or MARKS. That gives 70 threads their own. The rest count as anybody.
 */
uint64_t itm_mark_for(unsigned index)
{
	uint64_t mark = 0;

	while (mark < MARKS && !(2 * __builtin_popcount(mark) == __builtin_popcount(MARKS) && index-- == 0))
		mark++;
	return mark;
}

static atomic_word *ml_wt_stale_read(const struct itm_tx *tx)
{
	for (atomic_word **read = tx->reads.base; read != tx->reads.top; read++)
		if (!is_current(tx, *read))
			return *read;
	return NULL;
}

/* Finds no conflict once the record is ours or within the snapshot. */
static NOINLINE struct itm_conflict settle(struct itm_tx *tx, atomic_word *record, bool writing)
{
	for (unsigned spins = 0; spins < CONFLICT_SPINS; spins++) {
		/* Relaxed: if the clock below lags behind this time, we only go round again. */
		uint64_t word = load_relaxed(*record);

		if (word <= tx->snapshot || word == itm_lock_word(tx))
			return NO_CONFLICT;
		if (word & LOCKED) {
			cpu_relax();
			continue;
		}
		uint64_t now = itm_now();

		if (ml_wt_stale_read(tx))
			return CONFLICT(writing ? VALIDATE_WRITE : VALIDATE_READ, NULL);
		itm_advance(tx, now);
	}
	return CONFLICT(writing ? LOCKED_WRITE : LOCKED_READ, record);
}

/* Marks or locks a record, after waiting or moving the snapshot if it must. */
INLINE struct itm_conflict claim(struct itm_tx *tx, atomic_word *record, bool writing)
{
	for (unsigned tries = 0;; tries++) {
		uint64_t word = load_relaxed(*record); /* each swap checks it */

		if (word == itm_lock_word(tx) ||
		    (word <= tx->snapshot && (writing ? try_lock(tx, record, word) : try_mark(tx, record, word))))
			return NO_CONFLICT;
		if (tries == CONFLICT_SPINS)
			return CONFLICT(writing ? LOCKED_WRITE : LOCKED_READ, record);
		struct itm_conflict conflict = settle(tx, record, writing);

		if (conflict.found)
			return conflict;
	}
}

/* Keeps the read log within a few times the size of the table, however long the transaction. */
static NOINLINE void drop_repeated_reads(struct itm_tx *tx)
{
	uint8_t *seen = memset(itm_resize(NULL, RECORDS, 1), 0, RECORDS);
	atomic_word **kept = tx->reads.base;

	for (atomic_word **read = tx->reads.base; read != tx->reads.top; read++)
		if (!seen[*read - itm_records]) {
			seen[*read - itm_records] = 1;
			*kept++ = *read;
		}
	tx->reads.top = kept;
	free(seen);
}

static struct itm_conflict ml_wt_read(struct itm_tx *tx, void *to, const void *from, size_t size)
{
	size_t stripes = size / STRIPE + 2;

	tx->recorder.accessing = (uintptr_t)from;
	if (log_room(tx->reads) < stripes && log_length(tx->reads) > 4 * RECORDS)
		drop_repeated_reads(tx);
	log_reserve(tx->reads, stripes);

	/* A copy cannot be repeated if it overlaps, so mark every record beforehand. */
	atomic_word **first = tx->reads.top;
	for_each_stripe(stripe, from, size) {
		atomic_word *record = record_of(stripe);
		struct itm_conflict conflict = claim(tx, record, false);

		if (conflict.found)
			return conflict;
		*tx->reads.top++ = record;
	}
	atomic_thread_fence(memory_order_acquire); /* pairs with unlock_all */
	memmove(to, from, size);
	atomic_thread_fence(memory_order_acquire); /* pairs with the fence in itm_try_lock */
	for (atomic_word **read = first; read != tx->reads.top; read++)
		if (!is_current(tx, *read))
			return CONFLICT(LOCKED_READ, *read);
	return NO_CONFLICT;
}

static struct itm_conflict ml_wt_lock(struct itm_tx *tx, const void *address, size_t size)
{
	tx->recorder.accessing = (uintptr_t)address;
	log_reserve(tx->locks, size / STRIPE + 2);
	for_each_stripe(stripe, address, size) {
		struct itm_conflict conflict = claim(tx, record_of(stripe), true);

		if (conflict.found)
			return conflict;
	}
	return NO_CONFLICT;
}

static inline bool displaced_others(const struct itm_tx *tx)
{
	return tx->displaced & (MARKS & ~tx->mark ?: MARKS);
}

static inline void unlock_all(struct itm_tx *tx, uint64_t time)
{
	/* Whoever finds a record free sees its memory's final value. */
	atomic_thread_fence(memory_order_release);
	for (atomic_word **lock = tx->locks.base, **end = tx->locks.top; lock != end; lock++)
		store_relaxed(**lock, time & ~MARKS);
	log_clear(tx->locks);
	tx->displaced = 0;
}

static void ml_wt_release(struct itm_tx *tx)
{
	if (!log_empty(tx->locks))
		unlock_all(tx, displaced_others(tx) ? itm_tick() : tx->newest);
	log_clear(tx->reads);
	itm_withdraw(tx);
}

static bool ml_wt_commit(struct itm_tx *tx)
{
	uint64_t time = tx->newest;
	bool reader = log_empty(tx->locks);

	if (displaced_others(tx)) {
		time = itm_tick();
		if (time != tx->snapshot + TICK && ml_wt_stale_read(tx))
			return false;
	}
	if (!reader)
		unlock_all(tx, time);
	itm_withdraw(tx);
	itm_quiesce(tx, time);
	if (reader && !log_empty(tx->reads))
		itm_notice_polling(tx, (uintptr_t)tx->reads.top[-1] + tx->snapshot);
	log_clear(tx->reads);
	return true;
}

const struct itm_method_ops itm_ml_wt = {
	.name = "ml_wt",
	.begin = itm_enter,
	.read = ml_wt_read,
	.lock = ml_wt_lock,
	.record_of = record_of,
	.stale_read = ml_wt_stale_read,
	.release = ml_wt_release,
	.commit = ml_wt_commit,
};
