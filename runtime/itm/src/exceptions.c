/*
 * C++ exceptions.
 *
 * A transaction may be rolled back while an exception is being built, is in
 * flight, is being handled, or after it has been handled. One rule covers all
 * four: no exception is freed while a rollback is possible. A rollback then puts
 * the C++ runtime's state back as it was, and frees the exceptions that are new.
 * It runs none of their destructors, because their construction has been undone.
 *
 * The destructor of an exception that is handled inside a transaction is part of
 * that transaction, like any other code in it.
 */
#include "cxa.h"

WEAK void *__cxa_allocate_exception(size_t);
WEAK void __cxa_free_exception(void *);
WEAK void __cxa_throw(void *, void *, void (*)(void *));
WEAK void *__cxa_begin_catch(void *);
WEAK void __cxa_end_catch(void);

#define CXX(function)                                                                      \
	(function ? function                                                               \
		  : (itm_fatal("%s needs the C++ runtime: link the main program with g++", \
			       __func__), function))

static void destroy_exception(void *argument)
{
	struct _Unwind_Exception *exception = argument;

	if (exception->exception_cleanup)
		exception->exception_cleanup(_URC_FOREIGN_EXCEPTION_CAUGHT, exception);
}

/*
 * Makes a rollback dispose of an exception that uninstrumented code threw, such
 * as bad_alloc. Its construction is not undone, so it is destroyed in full.
 */
static void adopt(struct itm_tx *tx, struct _Unwind_Exception *exception)
{
	if (!itm_can_roll_back(tx) || !exception)
		return;
	struct cxa_exception *header = (void *)((char *)exception - offsetof(struct cxa_exception, unwind));

	if (!is_cxx(header) || header->handlers != 0)
		return; /* not ours to free, or rethrown by a handler that still holds it */
	for (size_t i = log_length(tx->actions); i-- > tx->actions_floor;) {
		const struct itm_action *action = &tx->actions.base[i];

		if (action->kind == RELEASE && (action->argument == header + 1 || action->argument == exception))
			return;
	}
	itm_defer_release(tx, ON_UNDO, destroy_exception, exception);
}

void *_ITM_cxa_allocate_exception(size_t size)
{
	void *object = CXX(__cxa_allocate_exception)(size);

	if (itm_can_roll_back(itm_self))
		itm_defer_release(itm_self, ON_UNDO, CXX(__cxa_free_exception), object);
	return object;
}

void _ITM_cxa_free_exception(void *object)
{
	if (itm_can_roll_back(itm_self))
		itm_defer_release(itm_self, ON_COMMIT, CXX(__cxa_free_exception), object);
	else
		CXX(__cxa_free_exception)(object);
}

void _ITM_cxa_throw(void *object, void *type, void (*destructor)(void *))
{
	CXX(__cxa_throw)(object, type, destructor);
}

void *_ITM_cxa_begin_catch(void *exception)
{
	adopt(itm_self, exception);
	return CXX(__cxa_begin_catch)(exception);
}

/* Runs the destructor's transactional clone, if there is one and nobody else holds the exception. */
static bool destroy_with_barriers(struct itm_tx *tx, struct cxa_exception *header)
{
	if (!is_sole_reference(header))
		return false;
	void (*clone)(void *) = header->destructor ? itm_find_clone(header->destructor) : NULL;

	if (header->destructor && !clone)
		return false;
	itm_defer_release(tx, ON_COMMIT, CXX(__cxa_free_exception), header + 1);
	if (clone)
		clone(header + 1);
	return true;
}

static bool may_be_cancelled(const struct itm_tx *tx)
{
	return !(tx->properties & pr_hasNoAbort) || tx->checkpoints.top[-1].depth > 1;
}

void _ITM_cxa_end_catch(void)
{
	struct itm_tx *tx = itm_self;
	struct cxa_exception *header = tx->cxa ? tx->cxa->caught : NULL;

	if (!itm_can_roll_back(tx) || !is_cxx(header) || header->handlers != 1) {
		CXX(__cxa_end_catch)();
		return;
	}
	/* The last handler ends, where __cxa_end_catch would destroy the exception. */
	header->handlers = 0;
	tx->cxa->caught = header->next;
	if (destroy_with_barriers(tx, header))
		return;
	/* Code without barriers must run alone, and cannot be undone. */
	if (may_be_cancelled(tx)) {
		itm_defer_release(tx, BEFORE_COMMIT, destroy_exception, &header->unwind);
		tx->has_last_steps = true;
	} else {
		itm_become_irrevocable(tx);
		destroy_exception(&header->unwind);
	}
}

/* An exception that leaves a transaction commits it. */
void _ITM_commitTransactionEH(void *exception)
{
	adopt(itm_self, exception);
	_ITM_commitTransaction();
}
