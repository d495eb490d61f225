/*
 * Threads that come and go.
 *
 * A thread joins at its first transaction, and that also starts the library, so
 * nothing depends on the order of constructors.
 *
 * The list of threads changes under a mutex but is walked with none. A walker
 * on a descriptor that has been unlinked still finds its way back into the
 * list, and if the descriptor has been reused, it starts again from the front.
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
static pthread_key_t exit_key;

void itm_threads_lock(void)
{
	pthread_mutex_lock(&threads_lock);
}

void itm_threads_unlock(void)
{
	pthread_mutex_unlock(&threads_lock);
}

void itm_leave(struct itm_tx *tx)
{
	pthread_setspecific(exit_key, NULL);
	itm_self = &itm_no_tx; /* a later destructor may join again */
	free(tx->reads.base);
	free(tx->locks.base);
	free(tx->undo.base);
	free(tx->checkpoints.base);
	free(tx->actions.base);
	memset(tx, 0, offsetof(struct itm_tx, announced));

	itm_threads_lock();
	struct itm_tx *_Atomic *link = &itm_threads.first;

	while (*link != tx)
		link = &(*link)->next;
	*link = tx->next;
	itm_threads.count--;
	tx->next_spare = spare_descriptors;
	spare_descriptors = tx;
	itm_threads_unlock();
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

static void start_registry(void)
{
	cpu_set_t cpus;

	/* The call fails only if there are more CPUs than the set has bits. */
	itm_threads.cpus = sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? CPU_COUNT(&cpus) : CPU_SETSIZE;
	itm_watch_forks();
	int error = pthread_key_create(&exit_key, leave_at_thread_exit);

	if (error)
		itm_fatal("cannot watch for threads that end: %s", strerror(error));
}

static struct itm_tx *new_descriptor(void)
{
	struct itm_tx *tx = aligned_alloc(_Alignof(struct itm_tx), sizeof *tx);

	if (!tx)
		itm_fatal("out of memory for a thread's descriptor");
	memset(tx, 0, sizeof *tx);
	tx->announced = NOT_ANNOUNCED;
	return tx;
}

struct itm_tx *itm_enlist(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, start_registry);
	itm_threads_lock();
	struct itm_tx *tx = spare_descriptors ?: new_descriptor();

	spare_descriptors = tx->next_spare;
	tx->number = ++threads_ever;
	tx->random = tx->number * 0x9e3779b9;
	/* Both seq_cst: the fence in itm_announce then puts the link before any announcement. */
	tx->next = itm_threads.first;
	itm_threads.first = tx;
	itm_threads.count++;
	itm_threads_unlock();

	tx->cxa = itm_cxa_globals();
	if (pthread_setspecific(exit_key, tx) != 0)
		itm_fatal("out of memory for a thread's descriptor");
	return itm_self = tx;
}

static void read_environment(void)
{
	itm_method_init();
	itm_stats_init();
	itm_events_init();
}

NOINLINE struct itm_tx *itm_join(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	struct itm_caller caller = itm_hide_calls();

	pthread_once(&once, read_environment);
	struct itm_tx *tx = itm_enlist();

	tx->stats = itm_stats_slot(tx->number);
	itm_events_prepare();
	itm_events_join(tx);
	itm_unhide_calls(caller);
	return tx;
}
