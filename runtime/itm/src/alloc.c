/*
 * malloc, free, new and delete. A rollback releases what the transaction
 * allocated. What it frees is released after the commit, when no other
 * transaction can still be reading it.
 */
#include "tx.h"

static inline void *allocated(void *block, size_t size, void (*release)(void *))
{
	struct itm_tx *tx = itm_self;

	if (block && itm_can_roll_back(tx)) {
		itm_defer_release(tx, ON_UNDO, release, block);
		tx->fresh = (uintptr_t)block;
		tx->fresh_size = size;
	}
	return block;
}

static inline void freed(void *block, void (*release)(void *))
{
	struct itm_tx *tx = itm_self;

	if (block && itm_can_roll_back(tx))
		itm_defer_release(tx, ON_COMMIT, release, block);
	else
		release(block);
}

void *_ITM_malloc(size_t size)
{
	return allocated(malloc(size), size, free);
}

void *_ITM_calloc(size_t count, size_t size)
{
	return allocated(calloc(count, size), count * size, free);
}

void _ITM_free(void *block)
{
	freed(block, free);
}

/*
 * The C++ operators, by their mangled names. The prefix _ZGTt marks a
 * transactional clone. A nothrow delete does the same as a plain one.
 */
WEAK void *cxx_new(size_t) __asm__("_Znwm");
WEAK void *cxx_new_array(size_t) __asm__("_Znam");
WEAK void *cxx_new_nothrow(size_t, const void *) __asm__("_ZnwmRKSt9nothrow_t");
WEAK void *cxx_new_array_nothrow(size_t, const void *) __asm__("_ZnamRKSt9nothrow_t");
WEAK void cxx_delete(void *) __asm__("_ZdlPv");
WEAK void cxx_delete_array(void *) __asm__("_ZdaPv");
WEAK void cxx_delete_sized(void *, size_t) __asm__("_ZdlPvm");

/*
 * An operator may be missing: a weak reference pulls nothing into a static
 * program, and does not see a C++ runtime that is loaded later. Then it has not
 * been replaced either, and we do what the default one would.
 */
static void *malloc_or_die(size_t size)
{
	return itm_resize(NULL, size ?: 1, 1);
}

static void *malloc_or_null(size_t size)
{
	return malloc(size ?: 1);
}

#define NEW (cxx_new ?: malloc_or_die)
#define NEW_ARRAY (cxx_new_array ?: NEW)
#define TRY_NEW (cxx_new ?: malloc_or_null)
#define TRY_NEW_ARRAY (cxx_new_array ?: TRY_NEW)
#define DELETE (cxx_delete ?: free)
#define DELETE_ARRAY (cxx_delete_array ?: DELETE)

EXPORT void *_ZGTtnwm(size_t size)
{
	return allocated(NEW(size), size, DELETE);
}

EXPORT void *_ZGTtnam(size_t size)
{
	return allocated(NEW_ARRAY(size), size, DELETE_ARRAY);
}

EXPORT void *_ZGTtnwmRKSt9nothrow_t(size_t size, const void *nothrow)
{
	return allocated(cxx_new_nothrow ? cxx_new_nothrow(size, nothrow) : TRY_NEW(size), size, DELETE);
}

EXPORT void *_ZGTtnamRKSt9nothrow_t(size_t size, const void *nothrow)
{
	void *block = cxx_new_array_nothrow ? cxx_new_array_nothrow(size, nothrow) : TRY_NEW_ARRAY(size);

	return allocated(block, size, DELETE_ARRAY);
}

EXPORT void _ZGTtdlPv(void *block)
{
	freed(block, DELETE);
}

EXPORT void _ZGTtdaPv(void *block)
{
	freed(block, DELETE_ARRAY);
}

EXPORT void _ZGTtdlPvm(void *block, size_t size)
{
	struct itm_tx *tx = itm_self;

	if (block && cxx_delete_sized && itm_can_roll_back(tx))
		log_append(tx->actions, (struct itm_action){ON_COMMIT, SIZED_RELEASE,
			   .sized_function = cxx_delete_sized, .argument = block, .size = size});
	else if (cxx_delete_sized)
		cxx_delete_sized(block, size);
	else
		_ZGTtdlPv(block);
}

ALIAS(_ZGTtdlPvRKSt9nothrow_t, _ZGTtdlPv)
ALIAS(_ZGTtdaPvRKSt9nothrow_t, _ZGTtdaPv)
ALIAS(_ZGTtdlPvmRKSt9nothrow_t, _ZGTtdlPvm)
