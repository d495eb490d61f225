/*
 * The list of the threads' descriptors.
 *
 * It changes under a mutex but is walked with none. A walker on a descriptor
 * that has been unlinked still finds its way back into the list, and if the
 * descriptor has been reused, it starts again from the front.
 */
#include "tx.h"

#include <pthread.h>
#include <sched.h>

struct itm_tx itm_no_tx = {.method = SERIALIRR};
_Thread_local struct itm_tx *itm_self __attribute__((tls_model("initial-exec"))) = &itm_no_tx;
struct itm_threads itm_threads;

static pthread_mutex_t threads_lock = PTHREAD_MUTEX_INITIALIZER;
static struct itm_tx *spare_descriptors; /* under threads_lock */
static unsigned threads_ever;		 /* under threads_lock */

void itm_threads_lock(void)
{
	pthread_mutex_lock(&threads_lock);
}

void itm_threads_unlock(void)
{
	pthread_mutex_unlock(&threads_lock);
}

void itm_unregister(struct itm_tx *tx)
{
	itm_self = &itm_no_tx; /* a later destructor may join again */
	free(tx->reads.base);
	free(tx->locks.base);
	free(tx->undo.base);
	free(tx->checkpoints.base);
	free(tx->actions.base);
	memset(tx, 0, offsetof(struct itm_tx, announced));

	itm_threads_lock();
	struct itm_tx *_Atomic *link = &itm_threads.first;

	while (load_relaxed(*link) != tx)
		link = &load_relaxed(*link)->next;
	/*
	 * Release: a walker that no longer finds us takes our last transaction to be over.
	 * Untested: on POWER the release in itm_withdraw, or in free_gate, suffices.
	 */
	atomic_store_explicit(link, load_relaxed(tx->next), memory_order_release);
	store_relaxed(itm_threads.count, load_relaxed(itm_threads.count) - 1);
	tx->next_spare = spare_descriptors;
	spare_descriptors = tx;
	itm_threads_unlock();
}

static struct itm_tx *new_descriptor(void)
{
	static unsigned made; /* under threads_lock */
	struct itm_tx *tx = aligned_alloc(_Alignof(struct itm_tx), sizeof *tx);

	if (!tx)
		itm_fatal("out of memory for a thread's descriptor");
	memset(tx, 0, sizeof *tx);
	store_relaxed(tx->announced, NOT_ANNOUNCED);
	tx->index = made++;
	return tx;
}

static unsigned count_cpus(void)
{
	cpu_set_t cpus;

	/* The call fails only if there are more CPUs than the set has bits. */
	return sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? CPU_COUNT(&cpus) : CPU_SETSIZE;
}

struct itm_tx *itm_register(void)
{
	itm_threads_lock();
	if (threads_ever == 0)
		itm_threads.cpus = count_cpus();
	struct itm_tx *tx = spare_descriptors ?: new_descriptor();

	spare_descriptors = tx->next_spare;
	tx->number = ++threads_ever;
	tx->random = tx->number * 0x9e3779b9;
	/*
	 * Release, for a walker that has been on this descriptor since its last life.
	 * Untested: on POWER the data dependency suffices.
	 */
	atomic_store_explicit(&tx->next, load_relaxed(itm_threads.first), memory_order_release);
	/* Release: pairs with itm_follow. The fence in itm_announce puts the link before any announcement. */
	atomic_store_explicit(&itm_threads.first, tx, memory_order_release);
	store_relaxed(itm_threads.count, load_relaxed(itm_threads.count) + 1);
	itm_threads_unlock();
	return itm_self = tx;
}

struct itm_tx *itm_running(const char *function)
{
	if (itm_self->depth == 0)
		itm_fatal("%s was called outside a transaction", function);
	return itm_self;
}
