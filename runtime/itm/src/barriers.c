/*
 * Loads, stores, logs, copies and fills, generated for each type and hint.
 *
 * Each barrier inlines its usual cases and leaves the rest to a tail call, so
 * that it needs no stack frame. The hints aR and aW are aliases: the checks that
 * they could skip cost next to nothing, and closed nesting needs them anyway.
 *
 * Shared data is copied with plain accesses, as under a sequence lock. A load
 * that races with a store may yield rubbish, but is then never used.
 */
#include "method_gl.h"
#include "method_ml.h"

/* Returns only if the access may go ahead. */
INLINE void resolve(struct itm_tx *tx, struct itm_conflict conflict)
{
	if (likely(!conflict.found))
		return;
	if (conflict.reason != NEEDS_SERIAL)
		itm_restart(tx, conflict.reason, conflict.record);
	enum itm_method method = tx->method;

	itm_become_irrevocable(tx);
	tx->counted_as = method; /* this is the method at work, not a fallback */
}

INLINE bool reads_are_plain(const struct itm_tx *tx)
{
	return tx->method != ML_WT && tx->method != GL_WT;
}

static void read_shared(struct itm_tx *tx, void *to, const void *from, size_t size)
{
	if (reads_are_plain(tx))
		memmove(to, from, size);
	else
		resolve(tx, itm_methods[tx->method]->read(tx, to, from, size));
}

/* A plain read takes no branch, which would be much of its cost, and is little of the others'. */
INLINE bool try_read(struct itm_tx *tx, void *to, const void *from, size_t size)
{
	if (__builtin_expect_with_probability(tx->method == ML_WT, true, 0.4))
		return ml_wt_try_read(tx, to, from, size);
	if (unlikely(tx->method == GL_WT))
		return gl_wt_try_read(tx, to, from, size);
	memcpy(to, from, size);
	return true;
}

static void log_private(struct itm_tx *tx, const void *address, size_t size)
{
	if (itm_can_roll_back(tx) && !itm_is_scratch(tx, address) && size > 0)
		itm_undo_save(tx, address, size);
}

static void prepare_write(struct itm_tx *tx, void *address, size_t size)
{
	const struct itm_method_ops *method = itm_methods[tx->method];

	if (method->lock && !itm_is_scratch(tx, address))
		resolve(tx, method->lock(tx, address, size));
	log_private(tx, address, size);
}

INLINE bool try_prepare_write(struct itm_tx *tx, void *address, size_t size)
{
	if (itm_is_scratch(tx, address))
		return true;
	if (unlikely(log_room(tx->undo) < itm_undo_words(size)))
		return false;
	if (likely(tx->method == ML_WT)) {
		if (unlikely(!ml_wt_try_lock(tx, address, size)))
			return false;
	} else if (tx->method != SERIAL && !(tx->method == GL_WT && gl_wt_is_writer(tx))) {
		return tx->method == SERIALIRR || tx->method == HTM;
	}
	itm_undo_push(tx, address, size);
	return true;
}

/* Locking at the read spares ml_wt a log entry, and finds a conflict before it costs a restart. */
INLINE bool try_read_for_write(struct itm_tx *tx, void *to, const void *from, size_t size)
{
	if (tx->method != ML_WT)
		return try_read(tx, to, from, size);
	if (unlikely(!itm_is_scratch(tx, from) && !ml_wt_try_lock(tx, from, size)))
		return false;
	memcpy(to, from, size);
	return true;
}

static void read_for_write(struct itm_tx *tx, void *to, const void *from, size_t size)
{
	if (tx->method != ML_WT) {
		read_shared(tx, to, from, size);
		return;
	}
	resolve(tx, itm_ml_wt.lock(tx, from, size));
	memcpy(to, from, size);
}

/* The address goes on as void *, since the compiler also passes misaligned ones. */
#define DEFINE_READ(name, type, try, otherwise, attributes)                     \
	static attributes NOINLINE type slow##name(const void *address)         \
	{                                                                       \
		type value;                                                     \
		otherwise(itm_self, &value, address, sizeof value);             \
		return value;                                                   \
	}                                                                       \
	EXPORT attributes type name(const type *address)                        \
	{                                                                       \
		{                                                               \
			type value;                                             \
			if (likely(try(itm_self, &value, address, sizeof value))) \
				return value;                                   \
		}                                                               \
		return slow##name(address);                                     \
	}

#define DEFINE_WRITE(name, type, attributes)                                    \
	static attributes NOINLINE void slow##name(void *address, type value)   \
	{                                                                       \
		prepare_write(itm_self, address, sizeof value);                 \
		memcpy(address, &value, sizeof value);                          \
	}                                                                       \
	EXPORT attributes void name(type *address, type value)                  \
	{                                                                       \
		if (likely(try_prepare_write(itm_self, address, sizeof value))) \
			memcpy((void *)address, &value, sizeof value);          \
		else                                                            \
			slow##name(address, value);                             \
	}

#define DEFINE_BARRIERS_WITH(T, type, attributes)                                     \
	DEFINE_READ(_ITM_R##T, type, try_read, read_shared, attributes)               \
	DEFINE_READ(_ITM_RfW##T, type, try_read_for_write, read_for_write, attributes) \
	DEFINE_WRITE(_ITM_W##T, type, attributes)                                     \
	ALIAS(_ITM_RaR##T, _ITM_R##T)                                                 \
	ALIAS(_ITM_RaW##T, _ITM_R##T)                                                 \
	ALIAS(_ITM_WaR##T, _ITM_W##T)                                                 \
	ALIAS(_ITM_WaW##T, _ITM_W##T)                                                 \
	EXPORT void _ITM_L##T(const type *address)                                    \
	{                                                                             \
		log_private(itm_self, address, sizeof *address);                      \
	}

#define DEFINE_BARRIERS(T, type) DEFINE_BARRIERS_WITH(T, type, )

_ITM_SCALAR_TYPES(DEFINE_BARRIERS)

#ifdef __x86_64__
DEFINE_BARRIERS(M64, _ITM_TYPE_M64)
DEFINE_BARRIERS(M128, _ITM_TYPE_M128)
DEFINE_BARRIERS_WITH(M256, _ITM_TYPE_M256, __attribute__((target("avx"))))
#endif

void _ITM_LB(const void *address, size_t size)
{
	log_private(itm_self, address, size);
}

static NOINLINE void *copy(void *to, bool to_shared, const void *from, bool from_shared, size_t size)
{
	struct itm_tx *tx = itm_self;

	if (size == 0)
		return to;
	if (to_shared)
		prepare_write(tx, to, size);
	if (from_shared)
		read_shared(tx, to, from, size);
	else
		memmove(to, from, size);
	return to;
}

static void refuse_overlap(const char *function, const void *to, const void *from, size_t size)
{
	if ((uintptr_t)to - (uintptr_t)from < size || (uintptr_t)from - (uintptr_t)to < size)
		itm_fatal("%s: a transactional and a nontransactional region overlap", function);
}

/* Whether each side of a copy is shared, by its part of the function's name. */
enum { IS_Rn, IS_Rt, IS_RtaR = IS_Rt, IS_RtaW = IS_Rt };
enum { IS_Wn, IS_Wt, IS_WtaR = IS_Wt, IS_WtaW = IS_Wt };

#define DEFINE_COPIES(source, target)                                               \
	void *_ITM_memcpy##source##target(void *to, const void *from, size_t size)  \
	{                                                                           \
		return copy(to, IS_##target, from, IS_##source, size);              \
	}                                                                           \
	void *_ITM_memmove##source##target(void *to, const void *from, size_t size) \
	{                                                                           \
		if (!IS_##source || !IS_##target)                                   \
			refuse_overlap(__func__, to, from, size);                   \
		return copy(to, IS_##target, from, IS_##source, size);              \
	}

_ITM_COPIES(DEFINE_COPIES)

void *_ITM_memsetW(void *to, int byte, size_t size)
{
	if (size == 0)
		return to;
	prepare_write(itm_self, to, size);
	return memset(to, byte, size);
}

ALIAS(_ITM_memsetWaR, _ITM_memsetW)
ALIAS(_ITM_memsetWaW, _ITM_memsetW)
