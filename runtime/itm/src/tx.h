/*
 * The transaction descriptor, and what each file offers to those above it.
 * libitm.c lists the layers.
 *
 * A transaction runs in one of three ways:
 *
 *   - in hardware, where the processor finds conflicts and rolls back;
 *   - concurrently, having announced the time of its snapshot to the others;
 *   - serially, holding the serial lock, with nothing announced by anyone.
 *
 * Software methods write in place and keep an undo log. A transaction can be
 * rolled back to each of its checkpoints, and is irrevocable when the
 * outermost level has none.
 *
 * Lock order: the serial lock, then the thread list or the clone index. A
 * thread that has announced a snapshot waits for a bounded time only, unless
 * it holds the serial lock. That rules out deadlock.
 */
#pragma once

#define _GNU_SOURCE
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "arch.h"
#include "libitm.h"
#include "log.h"
#include "probe.h"

#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)
#define ALWAYS_INLINE inline __attribute__((always_inline))
#define INLINE static ALWAYS_INLINE
#define NOINLINE __attribute__((noinline))
#define EXPORT __attribute__((visibility("default")))
#define HIDDEN __attribute__((visibility("hidden")))
#define ALIAS(name, target) EXPORT __typeof__(target) name __attribute__((alias(#target), copy(target)));
#define OWN_LINE _Alignas(CACHE_LINE)

/* The C++ runtime is referred to weakly, so that a C program does not need it. */
#define WEAK __attribute__((weak, visibility("default")))

#pragma GCC visibility push(hidden)

typedef _Atomic uint64_t atomic_word;

/*
 * Orderings are spelled out, so that tests/itm can take out each in turn. Either a
 * test then fails under the emulator's memory model, or the comment above the
 * ordering says why none can, after the word "Untested".
 */
#define load_relaxed(variable) atomic_load_explicit(&(variable), memory_order_relaxed)
#define store_relaxed(variable, value) atomic_store_explicit(&(variable), value, memory_order_relaxed)

/* Both enumerations are numbered as in the statistics file. */
enum itm_method { HTM, ML_WT, GL_WT, SERIAL, SERIALIRR, SERIALIRR_ONWRITE, METHOD_COUNT };

enum itm_reason {
	LOCKED_READ,	 /* read what another transaction has locked */
	LOCKED_WRITE,	 /* wrote what another transaction has locked */
	VALIDATE_READ,	 /* an earlier read was stale, found on a read */
	VALIDATE_WRITE,	 /* the same, found on a write */
	VALIDATE_COMMIT, /* the same, found on commit */
	NEEDS_SERIAL,	 /* could not upgrade to serial mode in place */
	CANCEL = 7,	 /* the program cancelled the outermost transaction */
};

/* Wakes the threads that sleep until a word changes. See wait.c. */
typedef _Atomic uint32_t itm_bell;

/* The C++ runtime's state for one thread. See exception_state.c. */
struct itm_exception_state {
	struct cxa_exception *caught;
	unsigned uncaught;
	int handlers;
};

/* A place to roll back to. */
struct itm_checkpoint {
	struct itm_registers registers;
	uint32_t depth;
	size_t undo_length, actions_length;
	struct itm_exception_state exceptions;
};

/* A call put off until the outcome is known. */
struct itm_action {
	enum itm_outcome { ON_COMMIT, ON_UNDO, BEFORE_COMMIT } when;
	enum { USER_ACTION, RELEASE, SIZED_RELEASE } kind;
	union {
		void (*function)(void *);
		void (*sized_function)(void *, size_t);
	};
	void *argument;
	size_t size;
};

/* A thread's count of something, and how much of it tuner.c has seen. */
struct itm_tally {
	_Atomic uint32_t count;
	uint32_t taken;
};

/* What events.c remembers of a thread. */
struct itm_recorder {
	_Atomic uint32_t thread, site; /* the loser of a conflict reads these */
	uint64_t began, logs;
	uintptr_t accessing;	       /* the address of ml_wt's last slow access */
	uint64_t other, other_address; /* the winner of the last conflict */
	uint64_t cause;		       /* of the last abort */
	enum itm_method failed_method;
	bool restarting;
};

/* What tx->announced holds outside a concurrent transaction: later than any time. */
#define NOT_ANNOUNCED UINT64_MAX

/* There is one for each thread. It is reused but never freed, so stale pointers are safe. */
struct itm_tx {
	enum itm_method method; /* how barriers behave now */
	uint32_t depth;		/* of nesting; 0 outside a transaction */
	uint64_t snapshot;	/* the time at which all reads so far were current */
	uint64_t newest;	/* no record that ml_wt has met is later; within the snapshot */
	uint64_t mark;		/* what it leaves on the records that it reads */
	uint64_t displaced;	/* the union of the words that its locks have replaced */
	LOG(atomic_word *) reads, locks; /* ownership records */
	LOG(uint64_t) undo;

	/* Memory that no other thread sees and any rollback discards. See itm_is_scratch. */
	uintptr_t stack_top; /* of the innermost checkpoint */
	uintptr_t fresh, fresh_size;

	LOG(struct itm_checkpoint) checkpoints; /* the outermost first */
	LOG(struct itm_action) actions;
	size_t actions_floor; /* entries below belong to a transaction that has ended */
	uintptr_t stack_bottom; /* of the deepest checkpoint that there has been */

	uint32_t properties;	    /* of the outermost transaction */
	uint32_t restarts;	    /* of the outermost transaction */
	enum itm_method counted_as; /* in statistics; METHOD_COUNT for not at all */
	bool serial;		    /* holds the serial lock */
	bool sampled;		    /* the tuner wants to see it commit */
	bool recording;		    /* tmrun wants its events */
	bool only_forking;	    /* the thread leaves once its fork is over */
	bool has_last_steps;	    /* there may be BEFORE_COMMIT actions */
	uintptr_t site;		    /* where the program began it; 0 if we did */
	uint64_t id;		    /* 0 until the program asks */
	uint64_t quiesced;	    /* no transaction older than this is left */
	uint64_t phase_share;	    /* what it has added to method_htm.c's software phase */
	uint32_t hardware_failures; /* transactions in a row that fell back */
	uint32_t instrumented_turns; /* see avoid_lazy_binding */
	uint64_t last_poll, polls; /* see itm_notice_polling */
	uint32_t number, random;
	struct itm_stats_slot *stats; /* null unless tmrun wants them */
	struct cxa_globals *cxa;      /* null in a C program */
	struct itm_tx *next_spare;
	struct itm_recorder recorder;

	/* Other threads read the rest. */
	OWN_LINE atomic_word announced; /* the snapshot, or NOT_ANNOUNCED */
	itm_bell announced_bell;
	OWN_LINE struct itm_tally begun;
	struct itm_tally changed;
	OWN_LINE struct itm_tx *_Atomic next; /* apart, so that walking the list misses no cache */
	unsigned index;			      /* how many descriptors were made before it */
};

INLINE bool itm_can_roll_back(const struct itm_tx *tx)
{
	return !log_empty(tx->checkpoints);
}

INLINE bool itm_can_restart(const struct itm_tx *tx)
{
	return itm_can_roll_back(tx) && tx->checkpoints.base->depth == 1;
}

/* support.c */

/* Between these, calls to the C library neither change errno nor act on a pthread_cancel. */
struct itm_caller {
	int error, cancel_state;
};
struct itm_caller itm_hide_calls(void);
void itm_unhide_calls(struct itm_caller caller);

void itm_warn(const char *format, ...) __attribute__((cold, format(printf, 1, 2)));
#define itm_fatal(...) (itm_warn("fatal: " __VA_ARGS__), abort())
/* Like reallocarray, but a lack of memory is fatal. */
void *itm_resize(void *block, size_t count, size_t size);

/* registry.c */

/* The calling thread's descriptor: itm_no_tx, which is never written, until it joins. */
extern _Thread_local struct itm_tx *itm_self __attribute__((tls_model("initial-exec")));
extern struct itm_tx itm_no_tx;
extern struct itm_threads {
	OWN_LINE struct itm_tx *_Atomic first;
	atomic_uint count;
	unsigned cpus;
} itm_threads;

/* These give the calling thread a descriptor in the list, and take it away. */
struct itm_tx *itm_register(void);
void itm_unregister(struct itm_tx *tx);
/* Returns the descriptor, or ends the program if function was called outside a transaction. */
struct itm_tx *itm_running(const char *function);
void itm_threads_lock(void);
void itm_threads_unlock(void);

INLINE struct itm_tx *itm_follow(struct itm_tx *_Atomic *link)
{
	/* Acquire: a descriptor is filled in before it is linked, and done with before it is unlinked. */
	return atomic_load_explicit(link, memory_order_acquire);
}

#define for_each_thread(tx) for (struct itm_tx *tx = itm_follow(&itm_threads.first); tx; tx = itm_follow(&tx->next))

/* wait.c */

void itm_wait(atomic_word *word, uint64_t seen, itm_bell *bell);
void itm_ring(itm_bell *bell);
void itm_notice_polling(struct itm_tx *tx, uint64_t fingerprint);
void itm_pause(unsigned count);
uint32_t itm_random(struct itm_tx *tx);

/* clock.c */

/*
 * An ownership record holds the time at which its memory last changed or, while
 * a transaction is changing it, that transaction's lock word. Lock words are
 * above all times, so one comparison shows a record to be free and old enough.
 *
 * In the low bits ml_wt notes who has read the memory since. A time has them all
 * set, so they never make a record seem newer.
 */
#define LOCKED (UINT64_C(1) << 63)
#define MARKS UINT64_C(0xff)
#define TICK (MARKS + 1)

INLINE uint64_t itm_lock_word(const struct itm_tx *tx)
{
	return LOCKED | (uintptr_t)tx;
}

INLINE uint64_t earlier(uint64_t a, uint64_t b)
{
	return a < b ? a : b;
}

INLINE uint64_t later(uint64_t a, uint64_t b)
{
	return a > b ? a : b;
}

uint64_t itm_now(void);
uint64_t itm_tick(void);
void itm_announce(struct itm_tx *tx);
void itm_advance(struct itm_tx *tx, uint64_t snapshot);
void itm_withdraw(struct itm_tx *tx);
bool itm_try_lock(struct itm_tx *tx, atomic_word *record, uint64_t seen);
uint64_t itm_wait_for_older(const struct itm_tx *self, uint64_t time);
void itm_quiesce(struct itm_tx *tx, uint64_t time);
void itm_wait_for_owner(atomic_word *record);

/* seriallock.c */

/* Begins a concurrent transaction: announces it, at a moment when no serial one runs. */
void itm_enter(struct itm_tx *tx);
void itm_serial_lock(const struct itm_tx *self);
bool itm_serial_try_lock(const struct itm_tx *self);
void itm_serial_unlock(void);
bool itm_serial_locked(void);
void itm_serial_after_fork(void);

/* undo.c */

/*
 * Tells whether a write needs neither lock nor log: it goes to a stack frame
 * younger than the innermost checkpoint, or to the block allocated last since.
 */
INLINE bool itm_is_scratch(const struct itm_tx *tx, const void *address)
{
	uintptr_t at = (uintptr_t)address;

	return (at >= stack_pointer() && at < tx->stack_top) || at - tx->fresh < tx->fresh_size;
}

/* An entry of the undo log is the old bytes in whole words, then their address and size. */
INLINE size_t itm_undo_words(size_t size)
{
	return (size + 7) / 8 + 2;
}

/* The caller has made room. */
INLINE void itm_undo_push(struct itm_tx *tx, const void *address, size_t size)
{
	uint64_t *entry = tx->undo.top, *end = entry + itm_undo_words(size);

	tx->undo.top = end;
	memcpy(entry, address, size);
	end[-2] = (uintptr_t)address;
	end[-1] = size;
}

void itm_undo_save(struct itm_tx *tx, const void *address, size_t size);
void itm_undo_to(struct itm_tx *tx, const struct itm_checkpoint *checkpoint);
bool itm_undo_shows_change(const struct itm_tx *tx, uintptr_t ignore_from, uintptr_t ignore_to);

/* actions.c */

void itm_defer_release(struct itm_tx *tx, enum itm_outcome when, void (*release)(void *), void *block);
/* Runs the actions from the given index on that suit the outcome, and drops them all. */
void itm_run_actions(struct itm_tx *tx, size_t from, enum itm_outcome outcome);

/* exception_state.c */

struct cxa_globals *itm_cxa_globals(void);
void itm_exceptions_save(const struct itm_tx *tx, struct itm_exception_state *state);
void itm_exceptions_restore(struct itm_tx *tx, const struct itm_exception_state *state);

/* stats.c */

void itm_stats_init(void);
struct itm_stats_slot *itm_stats_slot(unsigned thread);
void itm_count_commit(struct itm_tx *tx);
void itm_count_abort(struct itm_tx *tx, enum itm_reason reason);
void itm_count_hardware_abort(uint32_t texasr_upper);

/* events.c */

void itm_events_init(void);
void itm_events_prepare(void);
void itm_events_join(struct itm_tx *tx);
/* Call the rest only if tx->recording. */
void itm_record_begin(struct itm_tx *tx, enum itm_method method);
void itm_record_commit(struct itm_tx *tx);
void itm_record_abort(struct itm_tx *tx, enum itm_reason reason);
void itm_record_hardware_abort(struct itm_tx *tx, uint32_t texasr_upper);

/* tuner.c */

enum itm_method itm_tuned_method(struct itm_tx *tx);
void itm_tuner_sample(struct itm_tx *tx);
void itm_tuner_after_fork(void);

/* method.c, and one file for each method */

/* What stands in the way of an access. A method only reports it, and its caller restarts. */
struct itm_conflict {
	bool found;
	enum itm_reason reason;
	atomic_word *record; /* whose owner is worth waiting for, if any */
};
#define CONFLICT(reason, record) ((struct itm_conflict){true, reason, record})
#define NO_CONFLICT ((struct itm_conflict){0})

/* A null function has nothing to do. */
struct itm_method_ops {
	const char *name;
	void (*begin)(struct itm_tx *);
	/* Copies shared memory as memmove does. If null, a plain copy is right. */
	struct itm_conflict (*read)(struct itm_tx *, void *to, const void *from, size_t size);
	/* Makes shared memory this transaction's own to write. */
	struct itm_conflict (*lock)(struct itm_tx *, const void *address, size_t size);
	/* Returns the ownership record that guards an address. */
	atomic_word *(*record_of)(uintptr_t address);
	/* Returns the record of a read that is no longer current, or null if all are. */
	atomic_word *(*stale_read)(const struct itm_tx *);
	/* Gives up locks and announcement, leaving memory as it is. */
	void (*release)(struct itm_tx *);
	/* Releases, and waits until privatized memory is safe. Fails, still holding all, on a stale read. */
	bool (*commit)(struct itm_tx *);
};

extern const struct itm_method_ops itm_htm, itm_ml_wt, itm_gl_wt, itm_serial, itm_serialirr,
	itm_serialirr_onwrite;
extern const struct itm_method_ops *const itm_methods[METHOD_COUNT];

void itm_method_init(void);
uint64_t itm_mark_for(unsigned index);
enum itm_method itm_first_method(struct itm_tx *tx);
enum itm_method itm_next_method(struct itm_tx *tx, enum itm_method failed, enum itm_reason reason);

bool itm_htm_usable(void);
/* Returns HTM inside a hardware transaction, or else the method to fall back to. */
enum itm_method itm_htm_begin(struct itm_tx *tx);
/* If tx is in hardware, starts it again in software. */
void itm_htm_fall_back(struct itm_tx *tx);
void itm_htm_enter_phase(struct itm_tx *tx, uint64_t share);
void itm_htm_leave_phase(struct itm_tx *tx);
void itm_htm_after_fork(struct itm_tx *tx);

/* blame.c */

/* Call these only if tx->recording. */
void itm_note_stores(struct itm_tx *tx);
void itm_note_blocker(struct itm_tx *tx, atomic_word *record);

/* transaction.c */

/* What _ITM_beginTransaction is to return, and where to save its caller's registers, if at all. */
struct itm_start {
	uint64_t actions;
	struct itm_registers *registers;
};
/* Begins a transaction, outermost or nested, whose caller has the given stack pointer. */
struct itm_start itm_open(struct itm_tx *tx, uint32_t properties, uintptr_t stack);
/* Runs the outermost transaction again. conflict is the record that stopped it, if any. */
_Noreturn void itm_restart(struct itm_tx *tx, enum itm_reason reason, atomic_word *conflict);
void itm_become_irrevocable(struct itm_tx *tx);

/* clones.c */

/* Returns a function's transactional clone, or null if it has none. */
void *itm_find_clone(const void *function);
void itm_clones_lock(void);
void itm_clones_unlock(void);

/* thread.c */

/* Like itm_register and itm_unregister, for a thread that will leave by itself when it ends. */
struct itm_tx *itm_enlist(void);
void itm_leave(struct itm_tx *tx);

/* fork.c */

/* The priority puts it before a static program's own constructors. */
__attribute__((constructor(101))) void itm_watch_forks(void);

/* begin.c and checkpoint_*.S */

/* _ITM_beginTransaction calls itm_begin. itm_resume returns to its caller once more. */
struct itm_start itm_begin(uint32_t properties, uintptr_t stack);
_Noreturn void itm_resume(const struct itm_registers *registers, uint32_t actions);

#pragma GCC visibility pop
