// Ways to begin transactions that hide the atomic block, and ways to fall back. The
// argument picks one, and the program prints its own counts. Tests find lines by the
// names in the comments at their ends.
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#define OWN_LINE _Alignas(128)
#define CALLED __attribute__((noipa))

enum { ROUNDS = 60, ATTEMPTS = 3, TOO_MANY = 100 };

static OWN_LINE volatile int held;
static OWN_LINE volatile long one, many[TOO_MANY][16];
static _Thread_local struct { long fallbacks, plain, rot; } counts;

static CALLED int is_held(void) { return held; }

static void lock(void)
{
	while (__sync_lock_test_and_set(&held, 1))
		while (is_held());
}

// If the lock is held, this commits the empty transaction rather than abort it.
static inline __attribute__((always_inline)) void enter(void)
{
	for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
		while (is_held());
		if (__builtin_tbegin(0)) {
			if (!is_held())
				return;
			__builtin_tend(0);
		}
	}
	lock();
	counts.fallbacks++;
}

static inline __attribute__((always_inline)) void leave(void)
{
	if (held)
		__sync_lock_release(&held);
	else
		__builtin_tend(0);
}

static CALLED void enter_called(void) { enter(); }
static CALLED void leave_called(void) { leave(); }

static void fit(void) { one++; }

static void overflow(void)
{
	for (int i = 0; i < TOO_MANY; i++)
		many[i][0]++;
}

static CALLED void small(void)
{
	enter_called(); // small
	fit();
	leave_called();
	__asm__ volatile("");
}

static CALLED void large(void)
{
	enter_called(); // large
	overflow();
	leave_called();
	__asm__ volatile("");
}

// Without debugging information, nothing shows where an inlined helper ends.
#ifdef STRIPPED
#define ENTER enter_called
#else
#define ENTER enter
#endif

static CALLED void reader(void)
{
	ENTER(); // reader
	(void)one;
	leave();
}

static void helpers(void) { small(), large(), reader(); }

static CALLED void atomically(void (*body)(void))
{
	enter(); // atomically
	body();
	leave();
}

static void callbacks(void)
{
	atomically(fit); // fits
	atomically(overflow); // overflows
	__asm__ volatile("");
}

static CALLED void sum(void)
{
	long total = 0;

	for (int i = 0; i < TOO_MANY; i++)
		total += many[i][0];
	__builtin_tsuspend();
	__builtin_tresume();
	one = total;
}

// What does not fit is tried as a rollback-only transaction, under the lock.
static void rot(void)
{
	if (__builtin_tbegin(0)) { // plain
		sum();
		__builtin_tend(0);
		counts.plain++;
		return;
	}
	lock();
	if (__builtin_tbegin(1)) {
		sum();
		__builtin_tend(0);
		counts.rot++;
	} else {
		counts.fallbacks++;
		sum();
	}
	__sync_lock_release(&held);
}

// This fallback path takes no lock, and leads back to the same tbegin.
static void unlocked(void)
{
	long fallbacks = 0;

	for (long i = 0; i < ROUNDS; i++) {
		if (__builtin_tbegin(0)) {
			one++;
			__builtin_tend(0);
		} else {
			fallbacks++;
		}
	}
	counts.fallbacks += fallbacks;
}

// It looks alike, but never gives up.
static void insistent(void)
{
	for (long i = 0; i < ROUNDS;) {
		if (__builtin_tbegin(0)) {
			one++;
			__builtin_tend(0);
			i++;
		}
	}
}

// The threads meet only after many transactions that had no conflict.
static void calm(void)
{
	static OWN_LINE struct { volatile long n; } apart[3][16], together[3];
	static OWN_LINE int threads;
	static OWN_LINE volatile int arrived;
	int id = __sync_fetch_and_add(&threads, 1);

	for (long i = 0; i < 10000; i++) {
		volatile long *counter = i < 4000 ? &apart[id][0].n : &together[id].n;

		if (i == 4000)
			for (__sync_fetch_and_add(&arrived, 1); arrived < 3;);
		while (!__builtin_tbegin(0));
		++*counter;
		__builtin_tend(0);
	}
}

static void (*operation)(void);
static long fallbacks;

static void *work(void *rounds)
{
	for (long i = 0; i < (long)rounds; i++)
		operation();
	__sync_fetch_and_add(&fallbacks, counts.fallbacks);
	return NULL;
}

int main(int argc, char **argv)
{
	static const struct { const char *name; void (*operation)(void); long rounds, threads; } table[] = {
		{"helpers", helpers, ROUNDS, 3}, {"callbacks", callbacks, ROUNDS, 1}, {"rot", rot, ROUNDS, 1},
		{"unlocked", unlocked, 1, 1}, {"insistent", insistent, 1, 1}, {"calm", calm, 1, 3},
	};
	pthread_t others[2];
	size_t row = 0;

	while (argc > 1 && strcmp(argv[1], table[row].name) != 0)
		row++;
	operation = table[row].operation;
	for (long i = 1; i < table[row].threads; i++)
		pthread_create(&others[i - 1], NULL, work, (void *)table[row].rounds);
	work((void *)table[row].rounds);
	for (long i = 1; i < table[row].threads; i++)
		pthread_join(others[i - 1], NULL);
	printf("%ld fallbacks, %ld plain, %ld ROT\n", fallbacks, counts.plain, counts.rot);
	return 0;
}
