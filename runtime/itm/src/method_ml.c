/*
 * ml_wt: multiple locks, write-through.
 *
 * Each 32-byte stripe of memory maps to an ownership record. A writer locks the
 * record and writes in place. A reader loads the data and then checks that the
 * record is no newer than its snapshot; if it is newer, the reader tries to move
 * its snapshot forward.
 *
 * One check, after the load, is enough. Whoever ticked within the snapshot had
 * finished writing by then, and anyone else leaves the record locked or newer,
 * since a rollback takes a new time just as a commit does.
 */
#include "tx.h"

enum {
	STRIPE_SHIFT = 5,
	STRIPE = 1 << STRIPE_SHIFT,
	RECORDS = 1 << 17,
	CONFLICT_SPINS = 128, /* a short transaction ends sooner than we could restart */
};

static OWN_LINE atomic_word records[RECORDS];

/*
 * Neighbouring stripes get neighbouring records, which suits caches. Each
 * megabyte starts at a scattered place, or else the threads' stacks and heaps,
 * which are aligned alike, would all share the same records.
 */
INLINE atomic_word *record_of(uintptr_t address)
{
	return &records[((address >> STRIPE_SHIFT) + (address >> 20) * 81007) % RECORDS];
}

INLINE bool in_one_stripe(const void *address, size_t size)
{
	return (uintptr_t)address % STRIPE + size <= STRIPE;
}

#define for_each_stripe(stripe, address, size)                                  \
	for (uintptr_t stripe = (uintptr_t)(address) & -(uintptr_t)STRIPE;      \
	     stripe < (uintptr_t)(address) + (size); stripe += STRIPE)

/* Relaxed: each caller has an acquire, of the clock or by a fence, just before. */
INLINE bool is_current(const struct itm_tx *tx, atomic_word *record)
{
	uint64_t word = atomic_load_explicit(record, memory_order_relaxed);

	return likely(word <= tx->snapshot) || word == itm_lock_word(tx);
}

static bool ml_wt_validate(struct itm_tx *tx)
{
	for (atomic_word **read = tx->reads.base; read != tx->reads.top; read++)
		if (!is_current(tx, *read))
			return false;
	return true;
}

/* Returns once the record is ours or within the snapshot, or else restarts. */
static NOINLINE void settle(struct itm_tx *tx, atomic_word *record, bool writing)
{
	for (unsigned spins = 0; spins < CONFLICT_SPINS; spins++) {
		/* Acquire: pairs with unlock_all, so the clock below is at least this time. */
		uint64_t word = atomic_load_explicit(record, memory_order_acquire);

		if (word <= tx->snapshot || word == itm_lock_word(tx))
			return;
		if (word & LOCKED) {
			cpu_relax();
			continue;
		}
		uint64_t now = itm_now();

		if (!ml_wt_validate(tx))
			itm_restart(tx, writing ? VALIDATE_WRITE : VALIDATE_READ, NULL);
		itm_advance(tx, now);
	}
	itm_restart(tx, writing ? LOCKED_WRITE : LOCKED_READ, record);
}

/* Keeps the read log within a few times the size of the table, however long the transaction. */
static NOINLINE void drop_repeated_reads(struct itm_tx *tx)
{
	uint8_t *seen = memset(itm_resize(NULL, RECORDS, 1), 0, RECORDS);
	atomic_word **kept = tx->reads.base;

	for (atomic_word **read = tx->reads.base; read != tx->reads.top; read++)
		if (!seen[*read - records]) {
			seen[*read - records] = 1;
			*kept++ = *read;
		}
	tx->reads.top = kept;
	free(seen);
}

static void ml_wt_read(struct itm_tx *tx, void *to, const void *from, size_t size)
{
	size_t stripes = size / STRIPE + 2;

	tx->recorder.accessing = (uintptr_t)from;
	if (log_room(tx->reads) < stripes && log_length(tx->reads) > 4 * RECORDS)
		drop_repeated_reads(tx);
	log_reserve(tx->reads, stripes);

	/* A copy cannot be repeated if it overlaps, so settle every record beforehand. */
	atomic_word **first = tx->reads.top;
	for_each_stripe(stripe, from, size) {
		atomic_word *record = record_of(stripe);

		if (!is_current(tx, record))
			settle(tx, record, false);
		*tx->reads.top++ = record;
	}
	memmove(to, from, size);
	atomic_thread_fence(memory_order_acquire); /* pairs with the fence in itm_try_lock */
	for (atomic_word **read = first; read != tx->reads.top; read++)
		if (!is_current(tx, *read))
			itm_restart(tx, LOCKED_READ, *read);
}

/* The usual case of ml_wt_read, for barriers.c to inline. It may fail for any reason. */
INLINE bool ml_wt_try_read(struct itm_tx *tx, void *to, const void *from, size_t size)
{
	atomic_word *record = record_of((uintptr_t)from);

	memcpy(to, from, size);
	atomic_thread_fence(memory_order_acquire); /* pairs with the fence in itm_try_lock */
	if (unlikely(!is_current(tx, record) || !in_one_stripe(from, size) || tx->reads.top == tx->reads.end))
		return false;
	*tx->reads.top++ = record;
	return true;
}

/* The caller has made room in the log. */
INLINE bool try_lock_record(struct itm_tx *tx, atomic_word *record)
{
	uint64_t word = atomic_load_explicit(record, memory_order_relaxed); /* the swap checks it */

	if (word > tx->snapshot)
		return word == itm_lock_word(tx);
	if (unlikely(!itm_try_lock(tx, record, word)))
		return false;
	*tx->locks.top++ = record;
	return true;
}

static void ml_wt_lock(struct itm_tx *tx, const void *address, size_t size)
{
	tx->recorder.accessing = (uintptr_t)address;
	log_reserve(tx->locks, size / STRIPE + 2);
	for_each_stripe(stripe, address, size) {
		atomic_word *record = record_of(stripe);

		for (unsigned tries = 0; !try_lock_record(tx, record); tries++) {
			if (tries == CONFLICT_SPINS)
				itm_restart(tx, LOCKED_WRITE, record);
			settle(tx, record, true);
		}
	}
}

/* The usual case of ml_wt_lock, for barriers.c to inline. It may fail for any reason. */
INLINE bool ml_wt_try_lock(struct itm_tx *tx, const void *address, size_t size)
{
	return likely(in_one_stripe(address, size) && tx->locks.top != tx->locks.end) &&
	       try_lock_record(tx, record_of((uintptr_t)address));
}

/* Relaxed stores: the fence in the tick that gave the time makes each a release. */
static inline void unlock_all(struct itm_tx *tx, uint64_t time)
{
	for (atomic_word **lock = tx->locks.base, **end = tx->locks.top; lock != end; lock++)
		atomic_store_explicit(*lock, time, memory_order_relaxed);
	log_clear(tx->locks);
}

static void ml_wt_release(struct itm_tx *tx)
{
	if (!log_empty(tx->locks))
		unlock_all(tx, itm_tick());
	log_clear(tx->reads);
	itm_withdraw(tx);
}

/* Returns a time no earlier than any commit whose writes tx has read. */
static uint64_t newest_read(const struct itm_tx *tx)
{
	uint64_t newest = 0;

	for (atomic_word **read = tx->reads.base; read != tx->reads.top; read++) {
		/* Relaxed: a record's time only grows, and too late a time is safe. */
		uint64_t word = atomic_load_explicit(*read, memory_order_relaxed);

		newest = word > newest ? word : newest;
	}
	return newest < tx->snapshot ? newest : tx->snapshot;
}

/*
 * A reader privatizes nothing, but it may learn of memory that a writer has
 * privatized for it, and get there before that writer has finished waiting.
 */
static void commit_reader(struct itm_tx *tx)
{
	itm_withdraw(tx);
	if (tx->snapshot > tx->quiesced) {
		if (itm_anyone_before(tx->snapshot))
			itm_quiesce(tx, newest_read(tx));
		else
			tx->quiesced = tx->snapshot;
	}
	if (!log_empty(tx->reads))
		itm_notice_polling(tx, (uintptr_t)tx->reads.top[-1] + tx->snapshot);
	log_clear(tx->reads);
}

static void ml_wt_commit(struct itm_tx *tx)
{
	if (log_empty(tx->locks)) {
		commit_reader(tx);
		return;
	}
	uint64_t time = itm_tick();

	if (time != tx->snapshot + 1 && !ml_wt_validate(tx))
		itm_restart(tx, VALIDATE_COMMIT, NULL);
	unlock_all(tx, time);
	log_clear(tx->reads);
	itm_withdraw(tx);
	itm_quiesce(tx, time);
}

const struct itm_method_ops itm_ml_wt = {
	.name = "ml_wt",
	.begin = itm_enter,
	.read = ml_wt_read,
	.lock = ml_wt_lock,
	.validate = ml_wt_validate,
	.release = ml_wt_release,
	.commit = ml_wt_commit,
};
