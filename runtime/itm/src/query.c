/* Queries and errors. */
#include "tx.h"

#include <errno.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>

const char *_ITM_libraryVersion(void)
{
	return "powertm libitm " _ITM_VERSION;
}

int _ITM_versionCompatible(int version)
{
	return version == _ITM_VERSION_NO;
}

_ITM_howExecuting _ITM_inTransaction(void)
{
	struct itm_tx *tx = itm_self;

	if (tx->depth == 0)
		return outsideTransaction;
	/* Uninstrumented code does not say when it turns unsafe, so only software knows the answer. */
	itm_htm_fall_back(tx);
	return itm_can_restart(tx) ? inRetryableTransaction : inIrrevocableTransaction;
}

/* Identifiers are handed out on demand, to keep a shared counter out of every begin. */
_ITM_transactionId_t _ITM_getTransactionId(void)
{
	static struct {
		OWN_LINE atomic_word last;
	} ids = {_ITM_noTransactionId};
	struct itm_tx *tx = itm_self;

	if (tx->depth == 0)
		return _ITM_noTransactionId;
	if (tx->id == 0) /* relaxed: it only has to be unique */
		tx->id = atomic_fetch_add_explicit(&ids.last, 1, memory_order_relaxed) + 1;
	return tx->id;
}

void _ITM_error(const _ITM_srcLocation *where, int code)
{
	itm_fatal("_ITM_error: code %d at %s", code, where && where->psource ? where->psource : "an unknown place");
}

void _ITM_dropReferences(void *address, size_t size)
{
	(void)address, (void)size;
	itm_fatal("_ITM_dropReferences is not supported");
}

struct itm_caller itm_hide_calls(void)
{
	struct itm_caller caller = {.error = errno};

	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &caller.cancel_state);
	return caller;
}

void itm_unhide_calls(struct itm_caller caller)
{
	pthread_setcancelstate(caller.cancel_state, NULL);
	errno = caller.error;
}

void itm_warn(const char *format, ...)
{
	struct itm_caller caller = itm_hide_calls();
	char message[512];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(message, sizeof message, format, arguments);
	va_end(arguments);
	fprintf(stderr, "libitm: %s\n", message);
	fflush(stderr);
	itm_unhide_calls(caller);
}

NOINLINE void *itm_resize(void *block, size_t count, size_t size)
{
	block = reallocarray(block, count, size);
	if (!block)
		itm_fatal("out of memory for %zu entries of %zu bytes", count, size);
	return block;
}

struct itm_tx *itm_running(const char *function)
{
	if (itm_self->depth == 0)
		itm_fatal("%s was called outside a transaction", function);
	return itm_self;
}
