/* A thread has a descriptor from its first transaction until it ends. */
#include "tx.h"

#include <pthread.h>

static pthread_key_t exit_key;

void itm_leave(struct itm_tx *tx)
{
	pthread_setspecific(exit_key, NULL);
	itm_unregister(tx);
}

static void leave_at_thread_exit(void *descriptor)
{
	struct itm_tx *tx = descriptor;

	itm_htm_fall_back(tx);
	if (itm_can_restart(tx))
		itm_fatal("a thread ended inside a transaction that was not irrevocable");
	while (tx->depth > 0) /* pthread_exit in an irrevocable transaction */
		_ITM_commitTransaction();
	itm_leave(tx);
}

static void watch_thread_exits(void)
{
	int error = pthread_key_create(&exit_key, leave_at_thread_exit);

	if (error)
		itm_fatal("cannot watch for threads that end: %s", strerror(error));
}

struct itm_tx *itm_enlist(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, watch_thread_exits);
	struct itm_tx *tx = itm_register();

	tx->mark = itm_mark_for(tx->index);
	tx->cxa = itm_cxa_globals();
	if (pthread_setspecific(exit_key, tx) != 0)
		itm_fatal("out of memory for a thread's descriptor");
	return tx;
}
