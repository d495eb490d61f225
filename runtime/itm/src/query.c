/* Queries and errors. */
#include "tx.h"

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
