/* The usual cases of gl_wt, which barriers.c inlines. See method_gl.c. */
#pragma once

#include "tx.h"

extern HIDDEN struct itm_global_lock {
	OWN_LINE atomic_word record;
} itm_global;

/* Relaxed: each caller has an acquire just before, or swaps the word afterwards. */
INLINE uint64_t global_word(void)
{
	return load_relaxed(itm_global.record);
}

INLINE bool gl_wt_is_writer(const struct itm_tx *tx)
{
	return global_word() == itm_lock_word(tx);
}

static inline bool gl_wt_validate(const struct itm_tx *tx)
{
	uint64_t word = global_word();

	return word <= tx->snapshot || word == itm_lock_word(tx);
}

INLINE bool gl_wt_try_read(struct itm_tx *tx, void *to, const void *from, size_t size)
{
	memmove(to, from, size);
	atomic_thread_fence(memory_order_acquire); /* pairs with the fence in itm_try_lock */
	return gl_wt_validate(tx);
}
