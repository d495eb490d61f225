/*
 * The default where there is no hardware: whichever of ml_wt and serialirr is
 * getting more done.
 *
 * Barriers and shared cache lines can cost more than concurrency gains, so short
 * transactions on few cores run fastest one at a time. Nothing but a measurement
 * tells. The tuner times each method briefly, and keeps the winner for a period
 * that grows while the answer stays the same. The two are safe to mix, so a
 * switch is one store. The figures only steer: all accesses are relaxed.
 *
 * A thread that polls in a loop commits quickly and achieves nothing. So a sample
 * of transactions is checked for changing memory, and serialirr must not slow
 * those down.
 */
#include "tx.h"

#include <time.h>

enum stage { KEEP_CONCURRENT, KEEP_SERIAL, TIME_CONCURRENT, TIME_SERIAL };

enum {
	CHECK_EVERY = 64, /* transactions of one thread, between looks at the clock */
	SAMPLE_ONE_IN = 8,
	TRIAL_TRANSACTIONS = 256, /* at least */
	TRIAL_NS = 2 * 1000 * 1000,
	SLOW_TRIAL_NS = 8 * TRIAL_NS, /* transactions this rare or long stay concurrent */
	FIRST_PERIOD_NS = 8 * TRIAL_NS,
	LAST_PERIOD_NS = 128 * TRIAL_NS,
	OWN_STACK = 1 << 16, /* how far above a transaction its callers' variables may lie */
};

struct trial {
	double begun, changed, nanoseconds;
};

static struct {
	OWN_LINE _Atomic enum stage stage;
	atomic_word deadline;

	OWN_LINE atomic_flag busy; /* guards the rest, and each thread's tallied counts */
	uint64_t since, period;
	enum stage last_choice;
	struct trial current, concurrent;
} tuner;

static uint32_t take_new(struct itm_tally *tally)
{
	uint32_t added = load_relaxed(tally->count) - tally->taken;

	tally->taken += added;
	return added;
}

static void enter_stage(enum stage stage, uint64_t now, uint64_t duration)
{
	tuner.since = now;
	tuner.current = (struct trial){0};
	store_relaxed(tuner.deadline, now + duration);
	store_relaxed(tuner.stage, stage);
}

static void keep(enum stage choice, uint64_t now)
{
	if (choice != tuner.last_choice || tuner.period == 0)
		tuner.period = FIRST_PERIOD_NS;
	else if (tuner.period < LAST_PERIOD_NS)
		tuner.period *= 2;
	tuner.last_choice = choice;
	enter_stage(choice, now, tuner.period);
}

/*
 * In doubt, as when nothing changed in either trial, concurrency wins. The margin
 * is wide because a short trial finds threads still asleep, or sharing a CPU.
 */
static bool serial_wins(struct trial serial, struct trial concurrent)
{
	double scale = serial.nanoseconds / concurrent.nanoseconds;

	return serial.begun > 1.3 * scale * concurrent.begun && serial.changed > scale * concurrent.changed;
}

static void end_stage(uint64_t now)
{
	enum stage stage = load_relaxed(tuner.stage);
	struct trial *trial = &tuner.current;

	for_each_thread(tx) {
		trial->begun += take_new(&tx->begun);
		trial->changed += take_new(&tx->changed);
	}
	trial->nanoseconds = now - tuner.since;

	if (stage < TIME_CONCURRENT) {
		enter_stage(TIME_CONCURRENT, now, TRIAL_NS);
	} else if (trial->nanoseconds > SLOW_TRIAL_NS && trial->begun < 4 * TRIAL_TRANSACTIONS) {
		keep(KEEP_CONCURRENT, now);
	} else if (trial->begun < TRIAL_TRANSACTIONS) {
		return;
	} else if (stage == TIME_CONCURRENT) {
		tuner.concurrent = *trial;
		enter_stage(TIME_SERIAL, now, TRIAL_NS);
	} else {
		keep(serial_wins(*trial, tuner.concurrent) ? KEEP_SERIAL : KEEP_CONCURRENT, now);
	}
}

static NOINLINE void check_deadline(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	uint64_t now = time.tv_sec * UINT64_C(1000000000) + time.tv_nsec;

	if (now < load_relaxed(tuner.deadline))
		return;
	/* Untested: stale figures only choose the slower of two correct methods. */
	if (atomic_flag_test_and_set_explicit(&tuner.busy, memory_order_acquire))
		return;
	if (now >= load_relaxed(tuner.deadline))
		end_stage(now);
	/* Untested: as for the acquire above. */
	atomic_flag_clear_explicit(&tuner.busy, memory_order_release);
}

inline enum itm_method itm_tuned_method(struct itm_tx *tx)
{
	if (load_relaxed(itm_threads.count) == 1)
		return SERIALIRR;

	uint32_t begun = load_relaxed(tx->begun.count) + 1;

	store_relaxed(tx->begun.count, begun);
	if (unlikely(begun % CHECK_EVERY == 0))
		check_deadline();

	enum stage stage = load_relaxed(tuner.stage);

	if (likely(stage < TIME_CONCURRENT))
		return stage == KEEP_SERIAL ? SERIALIRR : ML_WT;
	tx->sampled = itm_random(tx) % SAMPLE_ONE_IN == 0;
	if (stage == TIME_CONCURRENT)
		return ML_WT;
	return tx->sampled ? SERIAL : SERIALIRR; /* a sample needs an undo log */
}

NOINLINE void itm_tuner_sample(struct itm_tx *tx)
{
	tx->sampled = false;
	if (itm_undo_shows_change(tx, tx->stack_bottom, tx->stack_top + OWN_STACK))
		store_relaxed(tx->changed.count, load_relaxed(tx->changed.count) + 1);
}

void itm_tuner_after_fork(void)
{
	atomic_flag_clear_explicit(&tuner.busy, memory_order_relaxed);
}
