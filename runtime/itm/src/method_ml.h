/* The usual cases of ml_wt, which barriers.c inlines. See method_ml.c. */
#pragma once

#include "tx.h"

enum {
	STRIPE_SHIFT = 5,
	STRIPE = 1 << STRIPE_SHIFT,
	RECORDS = 1 << 17,
};

extern HIDDEN atomic_word itm_records[RECORDS];

/*
 * Neighbouring stripes get neighbouring records, which suits caches. Each
 * megabyte starts at a scattered place, or else the threads' stacks and heaps,
 * which are aligned alike, would all share the same records.
 */
INLINE atomic_word *record_of(uintptr_t address)
{
	return &itm_records[((address >> STRIPE_SHIFT) + (address >> 20) * 81007) % RECORDS];
}

INLINE bool in_one_stripe(const void *address, size_t size)
{
	return (uintptr_t)address % STRIPE + size <= STRIPE;
}

/* Relaxed: each caller has an acquire, of the clock or by a fence, just before. */
INLINE bool is_current(const struct itm_tx *tx, atomic_word *record)
{
	uint64_t word = load_relaxed(*record);

	return likely(word <= tx->snapshot) || word == itm_lock_word(tx);
}

/* The usual case of ml_wt_read. It may fail for any reason. */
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
	uint64_t word = load_relaxed(*record); /* the swap checks it */

	if (word > tx->snapshot)
		return word == itm_lock_word(tx);
	if (unlikely(!itm_try_lock(tx, record, word)))
		return false;
	*tx->locks.top++ = record;
	return true;
}

/* The usual case of ml_wt_lock. It may fail for any reason. */
INLINE bool ml_wt_try_lock(struct itm_tx *tx, const void *address, size_t size)
{
	return likely(in_one_stripe(address, size) && tx->locks.top != tx->locks.end) &&
	       try_lock_record(tx, record_of((uintptr_t)address));
}
