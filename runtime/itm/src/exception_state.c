/* The part of a checkpoint that says which C++ exceptions are in flight or being handled. */
#include "cxa.h"

WEAK struct cxa_globals *__cxa_get_globals(void);

struct cxa_globals *itm_cxa_globals(void)
{
	return __cxa_get_globals ? __cxa_get_globals() : NULL;
}

/* A transaction inside a handler may rethrow, which changes the count of handlers. */
inline void itm_exceptions_save(const struct itm_tx *tx, struct itm_exception_state *state)
{
	state->caught = tx->cxa->caught;
	state->uncaught = tx->cxa->uncaught;
	if (unlikely(is_cxx(state->caught)))
		state->handlers = state->caught->handlers;
}

void itm_exceptions_restore(struct itm_tx *tx, const struct itm_exception_state *state)
{
	tx->cxa->caught = state->caught;
	tx->cxa->uncaught = state->uncaught;
	if (is_cxx(state->caught))
		state->caught->handlers = state->handlers;
}
