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

INLINE bool bears_mark(const struct itm_tx *tx, uint64_t word)
{
	return (~word & tx->mark) == 0;
}

/* For both of these, the record held word, which is within the snapshot. */

INLINE bool try_mark(struct itm_tx *tx, atomic_word *record, uint64_t word)
{
	tx->newest = later(tx->newest, word | MARKS);
	if (bears_mark(tx, word))
		return true;
	uint64_t marked = word | (word & MARKS ? MARKS : tx->mark);

	/* Acquire: a writer may have come and gone, and left the same word. */
	return atomic_compare_exchange_strong_explicit(record, &word, marked, memory_order_acquire, memory_order_relaxed);
}

/* The caller has made room in the log. */
INLINE bool try_lock(struct itm_tx *tx, atomic_word *record, uint64_t word)
{
	if (unlikely(!itm_try_lock(tx, record, word)))
		return false;
	*tx->locks.top++ = record;
	tx->displaced |= word;
	tx->newest = later(tx->newest, word | MARKS);
	return true;
}

/* The usual case of ml_wt_read. It may fail for any reason. */
INLINE bool ml_wt_try_read(struct itm_tx *tx, void *to, const void *from, size_t size)
{
	atomic_word *record = record_of((uintptr_t)from);
	/* Acquire: pairs with unlock_all, to show the last owner's writes. */
	uint64_t word = atomic_load_explicit(record, memory_order_acquire);

	if (unlikely(!in_one_stripe(from, size) || tx->reads.top == tx->reads.end))
		return false;
	if (unlikely(word > tx->newest || !bears_mark(tx, word))) {
		if (word == itm_lock_word(tx)) {
			memcpy(to, from, size);
			return true;
		}
		/* What nobody has read since it was written is likely to be written again. */
		if (!(word & MARKS))
			prefetch_to_write(from);
		if (word > tx->snapshot || !try_mark(tx, record, word))
			return false;
	}
	memcpy(to, from, size);
	atomic_thread_fence(memory_order_acquire); /* pairs with the fence in itm_try_lock */
	if (unlikely(load_relaxed(*record) > tx->snapshot))
		return false;
	*tx->reads.top++ = record;
	return true;
}

/* The usual case of ml_wt_lock. It may fail for any reason. */
INLINE bool ml_wt_try_lock(struct itm_tx *tx, const void *address, size_t size)
{
	atomic_word *record = record_of((uintptr_t)address);
	uint64_t word = load_relaxed(*record); /* the swap checks it */

	if (unlikely(!in_one_stripe(address, size)))
		return false;
	if (word > tx->snapshot)
		return word == itm_lock_word(tx);
	return likely(tx->locks.top != tx->locks.end) && try_lock(tx, record, word);
}
