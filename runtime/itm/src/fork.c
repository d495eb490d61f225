/*
 * A fork runs as an irrevocable transaction. That keeps half-done ones out of
 * the child's memory.
 *
 * The order of fork handlers is a lock order. A program's handlers take its own
 * mutexes, whose holders may be about to begin a transaction, so ours must run
 * after them. malloc's take locks that transactions need, so ours must run
 * before those. Handlers run latest first: ours go in as soon as malloc is up.
 */
#include "tx.h"

#include <pthread.h>

static void before_fork(void)
{
	static const uintptr_t no_caller[4]; /* a stack frame whose return address is 0 */

	/* Only for now: a fork must neither read the environment nor count as a thread that transacts. */
	if (itm_self == &itm_no_tx)
		itm_enlist()->only_forking = true;
	itm_open(itm_self, pr_uninstrumentedCode | pr_hasNoAbort | pr_doesGoIrrevocable, (uintptr_t)&no_caller[1]);
	if (itm_self->depth == 1)
		itm_self->counted_as = METHOD_COUNT;
	itm_threads_lock();
	itm_clones_lock();
}

static void after_fork(void)
{
	itm_clones_unlock();
	itm_threads_unlock();
	_ITM_commitTransaction();
	if (itm_self->only_forking)
		itm_leave(itm_self);
}

static void after_fork_in_child(void)
{
	store_relaxed(itm_self->next, NULL);
	store_relaxed(itm_threads.first, itm_self);
	store_relaxed(itm_threads.count, 1);
	itm_serial_after_fork();
	itm_htm_after_fork(itm_self);
	itm_tuner_after_fork();
	itm_events_join(itm_self);
	after_fork();
}

static void add_fork_handlers(void)
{
	void *volatile block = malloc(1); /* a replacement adds its handlers at its first call */

	free(block);
	int error = pthread_atfork(before_fork, after_fork, after_fork_in_child);

	if (error)
		itm_fatal("cannot watch for forks: %s", strerror(error));
}

void itm_watch_forks(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, add_fork_handlers);
}
