/*
 * Waiting for another thread: spin while it is probably running, then sleep.
 *
 * Whoever changes a word rings its bell. Bit 0 of a bell says that somebody is
 * about to sleep, and the rest counts rings, so a bell costs one load while
 * nobody listens.
 *
 * A ringer has no fence between its store and that load, which would double the
 * price of a short transaction. It can therefore miss a sleeper who, at the
 * same instant, misses the store. The sleeper spins on after setting the bit, so
 * that such a store has time to arrive, and a timeout covers what chance is left.
 */
#include "tx.h"

#include <errno.h>
#include <limits.h>
#include <linux/futex.h>
#include <sched.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum {
	LISTENING = 1,
	SPINS_WITH_A_CPU_EACH = 8192,
	SPINS_WHEN_CROWDED = 256, /* the thread that we wait for may need this CPU */
	SPINS_WHILE_LISTENING = 32,
	POLLS_BEFORE_YIELD = 32,
	SLEEP_NANOSECONDS = 50 * 1000 * 1000,
};

static void futex(itm_bell *bell, int operation, uint32_t value, const struct timespec *timeout)
{
	int saved = errno; /* the program sees no call here */

	syscall(SYS_futex, bell, operation, value, timeout);
	errno = saved;
}

static bool crowded(void)
{
	return load_relaxed(itm_threads.count) > itm_threads.cpus;
}

static bool changes_within(unsigned spins, atomic_word *word, uint64_t seen)
{
	while (load_relaxed(*word) == seen) {
		if (spins-- == 0)
			return false;
		cpu_relax();
	}
	return true;
}

/*
 * Waits for word to differ from seen, but may return early. It orders nothing:
 * the caller loads the word again.
 */
NOINLINE void itm_wait(atomic_word *word, uint64_t seen, itm_bell *bell)
{
	if (changes_within(crowded() ? SPINS_WHEN_CROWDED : SPINS_WITH_A_CPU_EACH, word, seen))
		return;
	uint32_t rings = atomic_fetch_or_explicit(bell, LISTENING, memory_order_relaxed) | LISTENING;

	/*
	 * If an earlier ring is counted there, the change before it is seen below.
	 * Untested: a missed ring only costs the timeout, and can happen anyway.
	 */
	fence_beside_rmw();
	if (!changes_within(SPINS_WHILE_LISTENING, word, seen))
		futex(bell, FUTEX_WAIT_PRIVATE, rings, &(struct timespec){.tv_nsec = SLEEP_NANOSECONDS});
}

static NOINLINE void wake(itm_bell *bell, uint32_t rings)
{
	/*
	 * If this fails, another ringer does the waking. Release: pairs with itm_wait.
	 * Untested: as there.
	 */
	if (atomic_compare_exchange_strong_explicit(bell, &rings, rings + 1, memory_order_release,
						    memory_order_relaxed))
		futex(bell, FUTEX_WAKE_PRIVATE, INT_MAX, NULL);
}

inline void itm_ring(itm_bell *bell)
{
	/* The compiler, at least, keeps the order. Untested: this is no instruction. */
	atomic_signal_fence(memory_order_seq_cst);
	uint32_t rings = load_relaxed(*bell);

	if (unlikely(rings & LISTENING))
		wake(bell, rings);
}

/*
 * A thread that keeps reading the same unchanged data is waiting for another,
 * which may need its CPU. It yields ever more rarely, in case it is only a reader.
 */
inline void itm_notice_polling(struct itm_tx *tx, uint64_t fingerprint)
{
	tx->polls = fingerprint == tx->last_poll ? tx->polls + 1 : 0;
	tx->last_poll = fingerprint;
	if (unlikely(tx->polls >= POLLS_BEFORE_YIELD) && (tx->polls & (tx->polls - 1)) == 0 && crowded())
		sched_yield();
}

void itm_pause(unsigned count)
{
	while (count--)
		cpu_relax();
}

/* Returns 16 bits. */
inline uint32_t itm_random(struct itm_tx *tx)
{
	tx->random = tx->random * 1664525 + 1013904223;
	return tx->random >> 16;
}
