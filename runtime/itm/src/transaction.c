/* The life of a transaction: begin, nest, commit, cancel, restart, and turn irrevocable. */
#include "tx.h"

/* Checkpoints */

static inline void forget_scratch(struct itm_tx *tx)
{
	tx->stack_top = tx->checkpoints.top[-1].registers.sp;
	tx->fresh_size = 0;
}

/* Adds a checkpoint, and returns the place for its registers. */
static inline struct itm_registers *push_checkpoint(struct itm_tx *tx, uintptr_t stack)
{
	if (!itm_can_roll_back(tx) || stack < tx->stack_bottom)
		tx->stack_bottom = stack;
	log_reserve(tx->checkpoints, 1);
	struct itm_checkpoint *checkpoint = tx->checkpoints.top++;

	checkpoint->registers.sp = stack;
	checkpoint->depth = tx->depth;
	checkpoint->undo_length = log_length(tx->undo);
	checkpoint->actions_length = log_length(tx->actions);
	if (tx->cxa)
		itm_exceptions_save(tx, &checkpoint->exceptions);
	forget_scratch(tx);
	return &checkpoint->registers;
}

static inline void drop_checkpoints(struct itm_tx *tx)
{
	log_clear(tx->checkpoints);
	log_clear(tx->undo);
}

/* Returns the checkpoint of the current level, or null if the level is flat. */
static struct itm_checkpoint *own_checkpoint(const struct itm_tx *tx)
{
	bool closed = itm_can_roll_back(tx) && tx->checkpoints.top[-1].depth == tx->depth;

	return closed ? &tx->checkpoints.top[-1] : NULL;
}

static void leave_nested(struct itm_tx *tx)
{
	if (own_checkpoint(tx)) {
		tx->checkpoints.top--;
		if (itm_can_roll_back(tx)) {
			forget_scratch(tx);
		} else { /* back in an irrevocable transaction */
			drop_checkpoints(tx);
			tx->method = SERIALIRR;
		}
	}
	tx->depth--;
}

/* Beginning */

/*
 * Chooses between the compiler's two versions of the body. The uninstrumented
 * one cannot be trusted to log what a cancel inside it must undo, but in
 * hardware a cancel starts again in software.
 */
static inline uint32_t code_path(const struct itm_tx *tx, uint32_t properties)
{
	bool plain = tx->method == HTM ? tx->instrumented_turns == 0
				       : tx->method == SERIALIRR && properties & pr_hasNoAbort;

	if (!(properties & pr_instrumentedCode) || (plain && properties & pr_uninstrumentedCode))
		return a_runUninstrumentedCode;
	return a_runInstrumentedCode;
}

static inline void open_outermost(struct itm_tx *tx, uint32_t properties, uint32_t restarts, uintptr_t site)
{
	tx->site = site;
	tx->depth = 1;
	tx->properties = properties;
	tx->restarts = restarts;
	tx->id = 0;
}

/* Returns the place for the registers, or null if the attempt needs no checkpoint. */
INLINE struct itm_registers *begin_attempt(struct itm_tx *tx, enum itm_method method, uintptr_t stack)
{
	tx->method = tx->counted_as = method;
	if (method == HTM)
		return NULL;
	PROBE_BEGIN(tx);
	if (unlikely(tx->recording))
		itm_record_begin(tx, method);
	/* Naming the usual methods lets the compiler inline them. */
	if (method == SERIALIRR || method == SERIAL)
		itm_serial.begin(tx);
	else if (method == ML_WT)
		itm_ml_wt.begin(tx);
	else
		itm_methods[method]->begin(tx);
	return method == SERIALIRR ? NULL : push_checkpoint(tx, stack);
}

/* Nesting is flat, unless the inner transaction may be cancelled. */
static NOINLINE struct itm_start begin_nested(struct itm_tx *tx, uint32_t properties, uintptr_t stack)
{
	bool closed = !(properties & (pr_hasNoAbort | pr_doesGoIrrevocable)) && tx->method != HTM;

	if (properties & pr_doesGoIrrevocable ||
	    (itm_can_restart(tx) && !(properties & pr_instrumentedCode)))
		itm_become_irrevocable(tx);
	if (closed && tx->method == SERIALIRR_ONWRITE)
		itm_become_irrevocable(tx); /* now, while that drops no checkpoint that we need */
	tx->depth++;
	if (!closed)
		return (struct itm_start){code_path(tx, properties), NULL};
	if (tx->method == SERIALIRR)
		tx->method = SERIAL;
	return (struct itm_start){code_path(tx, properties) | a_saveLiveVariables, push_checkpoint(tx, stack)};
}

/* Always inlined, or it would add a call to every transaction. */
ALWAYS_INLINE struct itm_start itm_open(struct itm_tx *tx, uint32_t properties, uintptr_t stack)
{
	if (unlikely(tx->depth > 0))
		return begin_nested(tx, properties, stack);
	open_outermost(tx, properties, 0, return_address(stack));
	struct itm_registers *registers = begin_attempt(tx, itm_first_method(tx), stack);

	return (struct itm_start){code_path(tx, properties) | (registers ? a_saveLiveVariables : 0), registers};
}

/* Ending */

/* What every outcome shares, once the method has let go. The actions may begin transactions. */
static inline void close_outermost(struct itm_tx *tx, enum itm_outcome outcome)
{
	if (tx->serial) {
		tx->serial = false;
		itm_serial_unlock();
	}
	if (unlikely(tx->phase_share))
		itm_htm_leave_phase(tx);
	drop_checkpoints(tx);
	tx->depth = 0;
	if (log_length(tx->actions) > tx->actions_floor)
		itm_run_actions(tx, tx->actions_floor, outcome);
}

static NOINLINE void commit_nested(void)
{
	leave_nested(itm_running("_ITM_commitTransaction"));
}

/*
 * Runs the uninstrumented code that has waited until no cancel can come. It goes
 * by index, since that code may add actions.
 */
static NOINLINE void take_last_steps(struct itm_tx *tx)
{
	for (size_t i = tx->actions_floor; i < log_length(tx->actions); i++) {
		struct itm_action action = tx->actions.base[i];

		if (action.when == BEFORE_COMMIT) {
			itm_become_irrevocable(tx);
			action.function(action.argument);
		}
	}
	tx->has_last_steps = false;
}

/* Only a thread that keeps statistics records events. */
static inline void report_commit(struct itm_tx *tx)
{
	itm_count_commit(tx);
	if (tx->recording)
		itm_record_commit(tx);
}

void _ITM_commitTransaction(void)
{
	struct itm_tx *tx = itm_self;

	if (unlikely(tx->depth != 1)) {
		commit_nested();
		return;
	}
	if (unlikely(tx->has_last_steps))
		take_last_steps(tx);
	if (unlikely(tx->sampled))
		itm_tuner_sample(tx);
	if (unlikely(tx->recording))
		itm_note_stores(tx);
	if (!tx->serial && unlikely(!(tx->method == ML_WT ? itm_ml_wt.commit(tx) : itm_methods[tx->method]->commit(tx))))
		itm_restart(tx, VALIDATE_COMMIT, NULL);
	PROBE_COMMIT(tx);
	if (unlikely(tx->stats))
		report_commit(tx);
	close_outermost(tx, ON_COMMIT);
}

static void restore(struct itm_tx *tx, const struct itm_checkpoint *checkpoint)
{
	itm_undo_to(tx, checkpoint);
	if (tx->cxa)
		itm_exceptions_restore(tx, &checkpoint->exceptions);
}

static NOINLINE void roll_back_outermost(struct itm_tx *tx, enum itm_reason reason)
{
	const struct itm_method_ops *method = itm_methods[tx->method];

	PROBE_ABORT(tx, reason);
	if (tx->recording)
		itm_note_stores(tx);
	restore(tx, tx->checkpoints.base);
	if (method->release)
		method->release(tx);
	/* That it was cancelled tells the program what it read, just as a commit would. */
	if (reason == CANCEL && !tx->serial)
		itm_quiesce(tx, tx->snapshot);
	if (tx->stats)
		itm_count_abort(tx, reason);
	if (tx->recording)
		itm_record_abort(tx, reason);
	close_outermost(tx, ON_UNDO);
}

NOINLINE void itm_restart(struct itm_tx *tx, enum itm_reason reason, atomic_word *conflict)
{
	/* Copies, since a transaction in an undo action would overwrite these. */
	struct itm_registers registers = tx->checkpoints.base->registers;
	uint32_t properties = tx->properties, restarts = tx->restarts;
	uint64_t phase_share = tx->phase_share;
	enum itm_method method = tx->method;

	if (tx->recording)
		itm_note_blocker(tx, conflict);
	roll_back_outermost(tx, reason);
	if (conflict)
		itm_wait_for_owner(conflict);

	open_outermost(tx, properties, restarts + 1, registers.pc);
	method = itm_next_method(tx, method, reason);
	if (phase_share)
		itm_htm_enter_phase(tx, phase_share);
	struct itm_registers *place = begin_attempt(tx, method, registers.sp);

	if (place)
		*place = registers;
	itm_resume(&registers, code_path(tx, properties) | a_restoreLiveVariables);
}

void _ITM_abortTransaction(_ITM_abortReason reason)
{
	struct itm_tx *tx = itm_running(__func__);

	if ((reason & ~outerAbort) != userAbort)
		itm_fatal("_ITM_abortTransaction: reason %#x is not supported: "
			  "use userAbort, not userRetry, TMConflict or exceptionBlockAbort", reason);
	itm_htm_fall_back(tx);

	bool outermost = reason & outerAbort || tx->depth == 1;
	if (outermost ? !itm_can_restart(tx) : !own_checkpoint(tx))
		itm_fatal("_ITM_abortTransaction: cannot cancel a transaction that is irrevocable "
			  "or began with hasNoAbort");
	struct itm_checkpoint checkpoint = outermost ? *tx->checkpoints.base : *own_checkpoint(tx);

	if (outermost) {
		roll_back_outermost(tx, CANCEL);
	} else {
		/* Locks and reads stay: the decision to cancel rests on them. */
		restore(tx, &checkpoint);
		leave_nested(tx);
		itm_run_actions(tx, checkpoint.actions_length, ON_UNDO);
	}
	itm_resume(&checkpoint.registers, a_abortTransaction | a_restoreLiveVariables);
}

/* Irrevocability */

/* Keeps the work done so far if it can, and otherwise restarts in serial mode. */
NOINLINE void itm_become_irrevocable(struct itm_tx *tx)
{
	itm_htm_fall_back(tx);
	if (!tx->serial) {
		const struct itm_method_ops *method = itm_methods[tx->method];

		tx->serial = itm_serial_try_lock(tx);
		if (!tx->serial || (method->stale_read && method->stale_read(tx)))
			itm_restart(tx, NEEDS_SERIAL, NULL);
		method->release(tx);
	}
	drop_checkpoints(tx);
	tx->method = tx->counted_as = SERIALIRR;
}

void _ITM_changeTransactionMode(_ITM_transactionState mode)
{
	if (mode != modeSerialIrrevocable)
		itm_fatal("_ITM_changeTransactionMode: mode %u is not modeSerialIrrevocable", mode);
	itm_become_irrevocable(itm_running(__func__));
}
