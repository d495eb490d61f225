/* The undo log, which all software methods share. Its format is in tx.h. */
#include "tx.h"

void itm_undo_save(struct itm_tx *tx, const void *address, size_t size)
{
	log_reserve(tx->undo, itm_undo_words(size));
	itm_undo_push(tx, address, size);
}

void itm_undo_to(struct itm_tx *tx, const struct itm_checkpoint *checkpoint)
{
	/*
	 * Frames younger than the checkpoint are gone, and ours lie in their place.
	 * Those below every checkpoint were never logged, but a nested transaction
	 * logs the frames between its checkpoint and this one.
	 */
	uintptr_t gone = tx->stack_bottom, gone_size = checkpoint->registers.sp - gone;

	while (log_length(tx->undo) > checkpoint->undo_length) {
		uintptr_t address = tx->undo.top[-2];
		size_t size = tx->undo.top[-1];

		tx->undo.top -= itm_undo_words(size);
		if (address - gone >= gone_size)
			memcpy((void *)address, tx->undo.top, size);
	}
}

/* Tells whether any logged memory outside the given range differs from what it was. */
bool itm_undo_shows_change(const struct itm_tx *tx, uintptr_t ignore_from, uintptr_t ignore_to)
{
	for (const uint64_t *entry = tx->undo.top; entry != tx->undo.base;) {
		uintptr_t address = entry[-2];
		size_t size = entry[-1];

		entry -= itm_undo_words(size);
		if ((address < ignore_from || address >= ignore_to) && memcmp((void *)address, entry, size) != 0)
			return true;
	}
	return false;
}
