/*
 * Finding the transactional clone of a function that is called through a pointer.
 *
 * All tables are copied into one hash index that readers use with no lock. So
 * dlopen, dlclose and exit never wait for a transaction, and a look-up never
 * touches a table that is being unmapped.
 */
#include "tx.h"

#include <pthread.h>

/* A slot keeps its function for ever. Its clone is null once its table has gone. */
struct clone_slot {
	void *_Atomic function, *_Atomic clone;
	const void *table;
};

struct clone_index {
	struct clone_index *outgrown; /* never freed, since a reader may be in it */
	size_t mask, used;
	struct clone_slot slots[];
};

static struct clone_index *_Atomic clone_index;
static pthread_mutex_t clone_writers = PTHREAD_MUTEX_INITIALIZER;

void itm_clones_lock(void)
{
	pthread_mutex_lock(&clone_writers);
}

void itm_clones_unlock(void)
{
	pthread_mutex_unlock(&clone_writers);
}

static inline size_t clone_hash(const void *function)
{
	return (uintptr_t)function * UINT64_C(0x9e3779b97f4a7c15) >> 32;
}

/* Two libraries may list one inline function. Each gets a slot, and either may go first. */
static void index_clone(struct clone_index *index, void *function, void *clone, const void *table)
{
	for (size_t i = clone_hash(function);; i++) {
		struct clone_slot *slot = &index->slots[i & index->mask];
		void *key = load_relaxed(slot->function);

		if (!key || (key == function && !load_relaxed(slot->clone))) {
			index->used += !key;
			slot->table = table;
			store_relaxed(slot->clone, clone);
			store_relaxed(slot->function, function);
			return;
		}
	}
}

/* Returns an index that stays at most half full with that many more pairs. */
static struct clone_index *index_with_room(size_t pairs)
{
	struct clone_index *old = load_relaxed(clone_index);
	size_t old_slots = old ? old->mask + 1 : 0, needed = pairs + (old ? old->used : 0), slots = 64;

	if (old && 2 * needed <= old_slots)
		return old;
	while (slots < 3 * needed)
		slots *= 2;
	size_t size = sizeof *old + slots * sizeof *old->slots;
	struct clone_index *index = memset(itm_resize(NULL, size, 1), 0, size);

	index->outgrown = old;
	index->mask = slots - 1;
	for (size_t i = 0; i < old_slots; i++) {
		struct clone_slot *slot = &old->slots[i];
		void *clone = load_relaxed(slot->clone);

		if (clone)
			index_clone(index, load_relaxed(slot->function), clone, slot->table);
	}
	atomic_store_explicit(&clone_index, index, memory_order_release); /* pairs with itm_find_clone */
	return index;
}

void _ITM_registerTMCloneTable(void *table, size_t pairs)
{
	void **words = table;

	itm_clones_lock();
	struct clone_index *index = index_with_room(pairs);

	for (size_t i = 0; i < pairs; i++)
		if (words[2 * i])
			index_clone(index, words[2 * i], words[2 * i + 1], table);
	itm_clones_unlock();
}

void _ITM_deregisterTMCloneTable(void *table)
{
	itm_clones_lock();
	struct clone_index *index = load_relaxed(clone_index);

	for (size_t i = 0; index && i <= index->mask; i++)
		if (index->slots[i].table == table)
			store_relaxed(index->slots[i].clone, NULL);
	itm_clones_unlock();
}

/* Slots are read relaxed: whoever has a function's address comes after its registration. */
inline void *itm_find_clone(const void *function)
{
	/* Acquire, for a new index. Untested: on POWER the address dependency suffices. */
	struct clone_index *index = atomic_load_explicit(&clone_index, memory_order_acquire);

	for (size_t i = clone_hash(function); index; i++) {
		struct clone_slot *slot = &index->slots[i & index->mask];
		void *key = load_relaxed(slot->function);
		void *clone = load_relaxed(slot->clone);

		if (!key)
			break;
		if (key == function && clone)
			return clone;
	}
	return NULL;
}

void *_ITM_getTMCloneSafe(void *function)
{
	void *clone = itm_find_clone(function);

	if (!clone)
		itm_fatal("_ITM_getTMCloneSafe: the function at %p has no transactional clone: "
			  "declare it transaction_safe, and compile it with -fgnu-tm", function);
	return clone;
}

void *_ITM_getTMCloneOrIrrevocable(void *function)
{
	void *clone = itm_find_clone(function);

	if (clone)
		return clone;
	itm_become_irrevocable(itm_running(__func__));
	return function;
}
