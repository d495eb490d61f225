/*
 * The libitm ABI, as powertm provides it.
 *
 * gcc -fgnu-tm emits nearly all of these calls by itself. A program includes
 * this header for the queries and the commit and undo actions, or to drive the
 * runtime by hand.
 *
 * SPDX-License-Identifier: Apache-2.0
 */
#ifndef POWERTM_LIBITM_H
#define POWERTM_LIBITM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* Marks a function that a transaction may call as it is, with no barriers. */
#ifdef __clang__
#define ITM_PURE
#else
#define ITM_PURE __attribute__((transaction_pure))
#endif
#define ITM_NORETURN __attribute__((noreturn))
#define ITM_REGPARM /* the ABI's calling convention is the usual one on 64-bit machines */

/* Queries */

#define _ITM_VERSION "0.90"
#define _ITM_VERSION_NO 90

/* The name of the library, then the version of the ABI: "powertm libitm 0.90". */
const char *_ITM_libraryVersion(void) ITM_PURE;
int _ITM_versionCompatible(int version) ITM_PURE;

typedef enum {
	outsideTransaction,
	inRetryableTransaction,
	inIrrevocableTransaction
} _ITM_howExecuting;

_ITM_howExecuting _ITM_inTransaction(void) ITM_PURE;

typedef uint64_t _ITM_transactionId_t;
#define _ITM_noTransactionId 1

/* A nested transaction shares the identifier of the outermost one. */
_ITM_transactionId_t _ITM_getTransactionId(void) ITM_PURE;

/* Actions */

typedef void (*_ITM_userCommitFunction)(void *);
typedef void (*_ITM_userUndoFunction)(void *);

/*
 * Commit actions run in order, once the outermost transaction has committed and
 * what it privatized is safe to use. resuming must be _ITM_noTransactionId.
 */
void _ITM_addUserCommitAction(_ITM_userCommitFunction action, _ITM_transactionId_t resuming,
			      void *argument) ITM_PURE;

/*
 * Undo actions run in reverse order, on every cancel and every restart in
 * software. An abort in hardware runs none, and needs none: the processor takes
 * back what transaction_pure code stored too, and aborts before a system call.
 * It does not take back what was done while the transaction was suspended.
 */
void _ITM_addUserUndoAction(_ITM_userUndoFunction action, void *argument) ITM_PURE;

/* Beginning and ending */

/* What the compiler knows about a transaction. */
typedef enum {
	pr_instrumentedCode = 1 << 0,
	pr_uninstrumentedCode = 1 << 1,
	pr_multiwayCode = pr_instrumentedCode | pr_uninstrumentedCode,
	pr_hasNoVectorUpdate = 1 << 2,
	pr_hasNoAbort = 1 << 3,
	pr_hasNoFloatUpdate = 1 << 4,
	pr_hasNoIrrevocable = 1 << 5,
	pr_doesGoIrrevocable = 1 << 6,
	pr_aWBarriersOmitted = 1 << 8,
	pr_RaRBarriersOmitted = 1 << 9,
	pr_undoLogCode = 1 << 10, /* a fatal error */
	pr_preferUninstrumented = 1 << 11,
	pr_exceptionBlock = 1 << 12, /* a fatal error */
	pr_hasElse = 1 << 13,
	pr_readOnly = 1 << 14,
	pr_hasNoSimpleReads = 1 << 22
} _ITM_codeProperties;

/* What the caller of _ITM_beginTransaction is to do next. */
typedef enum {
	a_runInstrumentedCode = 1 << 0,
	a_runUninstrumentedCode = 1 << 1,
	a_saveLiveVariables = 1 << 2,
	a_restoreLiveVariables = 1 << 3,
	a_abortTransaction = 1 << 4
} _ITM_actions;

/* Only userAbort, alone or with outerAbort, is supported. */
typedef enum {
	userAbort = 1 << 0,
	userRetry = 1 << 1,
	TMConflict = 1 << 2,
	exceptionBlockAbort = 1 << 3,
	outerAbort = 1 << 4
} _ITM_abortReason;

typedef enum { modeSerialIrrevocable } _ITM_transactionState;

/* Takes _ITM_codeProperties and gives _ITM_actions, again after each rollback. */
uint32_t _ITM_beginTransaction(uint32_t properties, ...) __attribute__((returns_twice));
void _ITM_commitTransaction(void);
void _ITM_commitTransactionEH(void *exception);
void _ITM_abortTransaction(_ITM_abortReason reason) ITM_NORETURN;
void _ITM_changeTransactionMode(_ITM_transactionState mode);

typedef struct {
	uint32_t reserved_1, flags, reserved_2, reserved_3;
	const char *psource;
} _ITM_srcLocation;

/* Both end the program with a message. */
void _ITM_error(const _ITM_srcLocation *where, int code) ITM_NORETURN;
void _ITM_dropReferences(void *address, size_t size) ITM_PURE;

/* Barriers */

/* The types that have barriers: X(suffix of the name, type). */
#define _ITM_SCALAR_TYPES(X)                                                       \
	X(U1, uint8_t) X(U2, uint16_t) X(U4, uint32_t) X(U8, uint64_t)             \
	X(F, float) X(D, double) X(E, long double)                                 \
	X(CF, float _Complex) X(CD, double _Complex) X(CE, long double _Complex)

/*
 * R reads, W writes, and L saves a thread's own variable for rollback. The
 * hints are aR (after a read), aW (after a write) and fW (for a write).
 */
#define _ITM_DECLARE_BARRIERS(T, type)                                             \
	type _ITM_R##T(const type *), _ITM_RaR##T(const type *);                   \
	type _ITM_RaW##T(const type *), _ITM_RfW##T(const type *);                 \
	void _ITM_W##T(type *, type), _ITM_WaR##T(type *, type);                   \
	void _ITM_WaW##T(type *, type), _ITM_L##T(const type *);

_ITM_SCALAR_TYPES(_ITM_DECLARE_BARRIERS)

#ifdef __x86_64__
typedef int _ITM_TYPE_M64 __attribute__((vector_size(8), may_alias));
typedef float _ITM_TYPE_M128 __attribute__((vector_size(16), may_alias));
typedef float _ITM_TYPE_M256 __attribute__((vector_size(32), may_alias));
_ITM_DECLARE_BARRIERS(M64, _ITM_TYPE_M64)
_ITM_DECLARE_BARRIERS(M128, _ITM_TYPE_M128)
#ifdef __AVX__
_ITM_DECLARE_BARRIERS(M256, _ITM_TYPE_M256)
#endif
#endif

void _ITM_LB(const void *address, size_t size);

/* The kinds of copy: X(source, target), where t is transactional and n is not. */
#define _ITM_COPIES_FROM(X, source) X(source, Wt) X(source, WtaR) X(source, WtaW)
#define _ITM_COPIES(X)                                                             \
	_ITM_COPIES_FROM(X, Rn) _ITM_COPIES_FROM(X, Rt)                            \
	_ITM_COPIES_FROM(X, RtaR) _ITM_COPIES_FROM(X, RtaW)                        \
	X(Rt, Wn) X(RtaR, Wn) X(RtaW, Wn)

#define _ITM_DECLARE_COPIES(source, target)                                        \
	void *_ITM_memcpy##source##target(void *, const void *, size_t);           \
	void *_ITM_memmove##source##target(void *, const void *, size_t);

_ITM_COPIES(_ITM_DECLARE_COPIES)

void *_ITM_memsetW(void *, int, size_t);
void *_ITM_memsetWaR(void *, int, size_t);
void *_ITM_memsetWaW(void *, int, size_t);

/* Memory: a rollback frees what was allocated, and only a commit frees the rest. */

void *_ITM_malloc(size_t size) __attribute__((malloc)) ITM_PURE;
void *_ITM_calloc(size_t count, size_t size) __attribute__((malloc)) ITM_PURE;
void _ITM_free(void *block) ITM_PURE;

/* Indirect calls: a table holds pairs of a function and its transactional clone. */

void _ITM_registerTMCloneTable(void *table, size_t pairs);
void _ITM_deregisterTMCloneTable(void *table);
void *_ITM_getTMCloneSafe(void *function);
void *_ITM_getTMCloneOrIrrevocable(void *function);

/* C++ exceptions: each stands in for the __cxa function of the same name. */

/* g++ declares these itself, and insists that the two agree. */
#ifndef __cplusplus
#define _ITM_NOTHROW
#elif __cplusplus >= 201103L
#define _ITM_NOTHROW noexcept
#else
#define _ITM_NOTHROW throw()
#endif

void *_ITM_cxa_allocate_exception(size_t size) _ITM_NOTHROW;
void _ITM_cxa_free_exception(void *object) _ITM_NOTHROW;
void _ITM_cxa_throw(void *object, void *type, void (*destructor)(void *));
void *_ITM_cxa_begin_catch(void *exception) _ITM_NOTHROW;
void _ITM_cxa_end_catch(void);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif
#endif
