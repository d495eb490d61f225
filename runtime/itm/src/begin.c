/*
 * The way in. A thread joins at its first transaction, and that also starts the
 * library, so nothing depends on the order of constructors.
 */
#include "tx.h"

#include <pthread.h>

static void read_environment(void)
{
	itm_method_init();
	itm_stats_init();
	itm_events_init();
}

static NOINLINE struct itm_tx *join(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	struct itm_caller caller = itm_hide_calls();

	pthread_once(&once, read_environment);
	itm_watch_forks();
	struct itm_tx *tx = itm_enlist();

	tx->stats = itm_stats_slot(tx->number);
	itm_events_prepare();
	itm_events_join(tx);
	itm_unhide_calls(caller);
	return tx;
}

struct itm_start itm_begin(uint32_t properties, uintptr_t stack)
{
	struct itm_tx *tx = itm_self;

	if (unlikely(properties & (pr_undoLogCode | pr_exceptionBlock)))
		itm_fatal("_ITM_beginTransaction: the property %s is not supported",
			  properties & pr_undoLogCode ? "undoLogCode" : "exceptionBlock");
	if (unlikely(tx == &itm_no_tx))
		tx = join();
	return itm_open(tx, properties, stack);
}
