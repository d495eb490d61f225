/*
 * gl_wt: one global lock, write-through.
 *
 * This is ml_wt with a single ownership record for all memory. Reads need no
 * log, and a transaction locks once however much it writes, but any writer
 * restarts all the others.
 */
#include "method_gl.h"

struct itm_global_lock itm_global;

static atomic_word *gl_wt_record_of(uintptr_t address)
{
	(void)address;
	return &itm_global.record;
}

static atomic_word *gl_wt_stale_read(const struct itm_tx *tx)
{
	return gl_wt_validate(tx) ? NULL : &itm_global.record;
}

static void gl_wt_begin(struct itm_tx *tx)
{
	itm_wait_for_owner(&itm_global.record);
	itm_enter(tx);
}

static struct itm_conflict gl_wt_read(struct itm_tx *tx, void *to, const void *from, size_t size)
{
	if (gl_wt_try_read(tx, to, from, size))
		return NO_CONFLICT;
	return CONFLICT(global_word() & LOCKED ? LOCKED_READ : VALIDATE_READ, NULL);
}

static struct itm_conflict gl_wt_lock(struct itm_tx *tx, const void *address, size_t size)
{
	uint64_t word = global_word();

	(void)address, (void)size;
	if (word == itm_lock_word(tx) || (word <= tx->snapshot && itm_try_lock(tx, &itm_global.record, word)))
		return NO_CONFLICT;
	return CONFLICT(global_word() & LOCKED ? LOCKED_WRITE : VALIDATE_WRITE, NULL);
}

static void gl_wt_release(struct itm_tx *tx)
{
	if (gl_wt_is_writer(tx)) {
		tx->snapshot = itm_tick();
		/* Relaxed: the fence in the tick makes it a release. */
		store_relaxed(itm_global.record, tx->snapshot);
	}
	itm_withdraw(tx);
}

/* Nothing is left to validate: a writer has excluded all others, and a reader checked each read. */
static bool gl_wt_commit(struct itm_tx *tx)
{
	gl_wt_release(tx);
	itm_quiesce(tx, tx->snapshot);
	return true;
}

const struct itm_method_ops itm_gl_wt = {
	.name = "gl_wt",
	.begin = gl_wt_begin,
	.read = gl_wt_read,
	.lock = gl_wt_lock,
	.record_of = gl_wt_record_of,
	.stale_read = gl_wt_stale_read,
	.release = gl_wt_release,
	.commit = gl_wt_commit,
};
