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
#include "method_ml.h"

enum { CONFLICT_SPINS = 128 }; /* a short transaction ends sooner than we could restart */

OWN_LINE atomic_word itm_records[RECORDS];

#define for_each_stripe(stripe, address, size)                                  \
	for (uintptr_t stripe = (uintptr_t)(address) & -(uintptr_t)STRIPE;      \
	     stripe < (uintptr_t)(address) + (size); stripe += STRIPE)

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

	/* A copy cannot be repeated if it overlaps, so settle every record beforehand. */
	atomic_word **first = tx->reads.top;
	for_each_stripe(stripe, from, size) {
		atomic_word *record = record_of(stripe);

		if (!is_current(tx, record)) {
			struct itm_conflict conflict = settle(tx, record, false);

			if (conflict.found)
				return conflict;
		}
		*tx->reads.top++ = record;
	}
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
		atomic_word *record = record_of(stripe);

		for (unsigned tries = 0; !try_lock_record(tx, record); tries++) {
			if (tries == CONFLICT_SPINS)
				return CONFLICT(LOCKED_WRITE, record);
			struct itm_conflict conflict = settle(tx, record, true);

			if (conflict.found)
				return conflict;
		}
	}
	return NO_CONFLICT;
}

/* Relaxed stores: the fence in the tick that gave the time makes each a release. */
static inline void unlock_all(struct itm_tx *tx, uint64_t time)
{
	for (atomic_word **lock = tx->locks.base, **end = tx->locks.top; lock != end; lock++)
		store_relaxed(**lock, time);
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
		uint64_t word = load_relaxed(**read);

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

static bool ml_wt_commit(struct itm_tx *tx)
{
	if (log_empty(tx->locks)) {
		commit_reader(tx);
		return true;
	}
	uint64_t time = itm_tick();

	if (time != tx->snapshot + 1 && ml_wt_stale_read(tx))
		return false;
	unlock_all(tx, time);
	log_clear(tx->reads);
	itm_withdraw(tx);
	itm_quiesce(tx, time);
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
