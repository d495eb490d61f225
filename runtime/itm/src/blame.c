/*
 * Finding out, for tmrun's reports, which transaction made another restart.
 *
 * Atomics here have C's default order. Untested: the notes race by design, so a
 * stale one is only one more wrong guess.
 */
#include "tx.h"

/*
 * Who last wrote under each ownership record, until another record takes the
 * place. A note is made as the writer lets go, so that barriers pay nothing for
 * it. The writer's line is therefore that of its transaction.
 */
static struct store_note {
	atomic_word address, writer; /* thread << 32 | site */
} store_notes[1 << 12];

static struct store_note *note_for(atomic_word *record)
{
	return &store_notes[(uintptr_t)record / sizeof *record % (sizeof store_notes / sizeof *store_notes)];
}

static uint64_t as_writer(const struct itm_tx *tx)
{
	return (uint64_t)tx->recorder.thread << 32 | tx->recorder.site;
}

NOINLINE void itm_note_stores(struct itm_tx *tx)
{
	const struct itm_method_ops *method = itm_methods[tx->method];
	uint64_t writes = 0;

	if (tx->method == HTM)
		return;
	for (const uint64_t *entry = tx->undo.top; entry != tx->undo.base; entry -= itm_undo_words(entry[-1])) {
		uintptr_t address = entry[-2];
		atomic_word *record = method->record_of ? method->record_of(address) : NULL;

		writes++;
		/* The log also holds private memory, which is not locked. */
		if (record && *record == itm_lock_word(tx)) {
			note_for(record)->address = address;
			note_for(record)->writer = as_writer(tx);
		}
	}
	tx->recorder.logs = log_length(tx->reads) | writes << 32;
}

/* Notes who is in the way. That must come before the rollback, and the slow rest after it. */
NOINLINE void itm_note_blocker(struct itm_tx *tx, atomic_word *record)
{
	const struct itm_method_ops *method = itm_methods[tx->method];
	struct itm_recorder *recorder = &tx->recorder;

	recorder->other = recorder->other_address = 0;
	if (!record && !(method->stale_read && (record = method->stale_read(tx))))
		return;

	struct store_note *note = note_for(record);
	uint64_t word = *record, address = note->address;

	if (word & LOCKED && word != itm_lock_word(tx)) {
		/* It has left no note yet. Descriptors are never freed, so this is safe. */
		recorder->other = as_writer((const struct itm_tx *)(word & ~LOCKED));
	} else if (address && method->record_of(address) == record) {
		recorder->other = note->writer;
		recorder->other_address = address;
	}
}
