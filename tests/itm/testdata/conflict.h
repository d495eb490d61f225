/*
 * Forces one restart, under a method where transactions overlap. A transaction
 * reads `contested` and then calls interfere(), which has another thread write it.
 */
#pragma once

#include "check.h"

long contested __attribute__((aligned(128)));
long read_by_rival[16] __attribute__((aligned(128))); /* a whole line, which nothing else locks */
static pthread_t rival;
static int attempts;

static inline bool can_conflict(void)
{
	return method_is("ml_wt") || method_is("gl_wt");
}

static void *contest(void *unused)
{
	__transaction_atomic { opaque(*read_by_rival); }
	__transaction_atomic {
		contested++;
	}
	return unused;
}

/* Under gl_wt the caller must not have written yet. Returns whether it interfered. */
static PURE bool interfere(long seen)
{
	if (attempts++ > 0 || !can_conflict())
		return false;
	rival = spawn(contest, 0);
	while (__atomic_load_n(&contested, __ATOMIC_SEQ_CST) == seen)
		usleep(100);
	return true;
}

/* Without this, a transaction that reads no more could commit as if it had come before the rival. */
static SAFE __attribute__((unused)) void overwrite_what_rival_read(void)
{
	*read_by_rival = 1;
}

/* Call it after the transaction. */
static void check_restarted(void)
{
	if (can_conflict()) {
		pthread_join(rival, NULL);
		CHECK(attempts >= 2);
	}
	attempts = 0;
}
