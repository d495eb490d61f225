/* Calls put off until a commit or a rollback: the program's own, and releases of memory. */
#include "tx.h"

void itm_defer_release(struct itm_tx *tx, enum itm_outcome when, void (*release)(void *), void *block)
{
	log_append(tx->actions, (struct itm_action){when, RELEASE, .function = release, .argument = block});
}

void _ITM_addUserCommitAction(_ITM_userCommitFunction action, _ITM_transactionId_t resuming, void *argument)
{
	struct itm_tx *tx = itm_running(__func__);

	if (resuming != _ITM_noTransactionId)
		itm_fatal("_ITM_addUserCommitAction: resumingTransactionId must be _ITM_noTransactionId");
	log_append(tx->actions, (struct itm_action){ON_COMMIT, USER_ACTION, .function = action, .argument = argument});
}

void _ITM_addUserUndoAction(_ITM_userUndoFunction action, void *argument)
{
	struct itm_tx *tx = itm_running(__func__);

	log_append(tx->actions, (struct itm_action){ON_UNDO, USER_ACTION, .function = action, .argument = argument});
}

/* Goes by index, since an action that runs a transaction may move the log. */
static inline void run_pass(struct itm_tx *tx, size_t from, size_t to, enum itm_outcome outcome, bool user)
{
	for (size_t i = 0; i < to - from; i++) {
		struct itm_action *action = &tx->actions.base[outcome == ON_COMMIT ? from + i : to - 1 - i];

		if (action->when != outcome || (action->kind == USER_ACTION) != user)
			continue;
		if (action->kind == SIZED_RELEASE)
			action->sized_function(action->argument, action->size);
		else
			action->function(action->argument);
	}
}

NOINLINE void itm_run_actions(struct itm_tx *tx, size_t from, enum itm_outcome outcome)
{
	size_t to = log_length(tx->actions), floor = tx->actions_floor;

	if (from == to)
		return;
	tx->actions_floor = to;
	/* The program's actions go first, so that they may still use the memory. */
	run_pass(tx, from, to, outcome, true);
	run_pass(tx, from, to, outcome, false);
	tx->actions_floor = floor;

	/* After an inner cancel, what the undo actions added belongs to the enclosing level. */
	size_t added = log_length(tx->actions) - to;

	if (added > 0)
		memmove(tx->actions.base + from, tx->actions.base + to, added * sizeof *tx->actions.base);
	tx->actions.top = tx->actions.base + from + added;
}
