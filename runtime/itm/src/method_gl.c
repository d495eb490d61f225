/*
 * gl_wt: one global lock, write-through.
 *
 * This is ml_wt with a single ownership record for all memory. Reads need no
 * log, and a transaction locks once however much it writes, but any writer
 * restarts all the others.
 */
#include "tx.h"

static struct {
	OWN_LINE atomic_word record;
} global;

/* Relaxed: each caller has an acquire just before, or swaps the word afterwards. */
INLINE uint64_t global_word(void)
{
	return atomic_load_explicit(&global.record, memory_order_relaxed);
}

INLINE bool gl_wt_is_writer(const struct itm_tx *tx)
{
	return global_word() == itm_lock_word(tx);
}

static inline bool gl_wt_validate(struct itm_tx *tx)
{
	uint64_t word = global_word();

	return word <= tx->snapshot || word == itm_lock_word(tx);
}

static void gl_wt_begin(struct itm_tx *tx)
{
	itm_wait_for_owner(&global.record);
	itm_enter(tx);
}

/* The usual case of gl_wt_read, for barriers.c to inline. */
INLINE bool gl_wt_try_read(struct itm_tx *tx, void *to, const void *from, size_t size)
{
	memmove(to, from, size);
	atomic_thread_fence(memory_order_acquire); /* pairs with the fence in itm_try_lock */
	return gl_wt_validate(tx);
}

static void gl_wt_read(struct itm_tx *tx, void *to, const void *from, size_t size)
{
	if (!gl_wt_try_read(tx, to, from, size))
		itm_restart(tx, global_word() & LOCKED ? LOCKED_READ : VALIDATE_READ, NULL);
}

static void gl_wt_lock(struct itm_tx *tx, const void *address, size_t size)
{
	uint64_t word = global_word();

	(void)address, (void)size;
	if (word == itm_lock_word(tx) || (word <= tx->snapshot && itm_try_lock(tx, &global.record, word)))
		return;
	itm_restart(tx, global_word() & LOCKED ? LOCKED_WRITE : VALIDATE_WRITE, NULL);
}

static void gl_wt_release(struct itm_tx *tx)
{
	if (gl_wt_is_writer(tx)) {
		tx->snapshot = itm_tick();
		/* Relaxed: the fence in the tick makes it a release. */
		atomic_store_explicit(&global.record, tx->snapshot, memory_order_relaxed);
	}
	itm_withdraw(tx);
}

/* Nothing is left to validate: a writer has excluded all others, and a reader checked each read. */
static void gl_wt_commit(struct itm_tx *tx)
{
	gl_wt_release(tx);
	itm_quiesce(tx, tx->snapshot);
}

const struct itm_method_ops itm_gl_wt = {
	.name = "gl_wt",
	.begin = gl_wt_begin,
	.read = gl_wt_read,
	.lock = gl_wt_lock,
	.validate = gl_wt_validate,
	.release = gl_wt_release,
	.commit = gl_wt_commit,
};
