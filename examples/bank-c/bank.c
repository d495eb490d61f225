/*
 * Moves money between accounts from several threads, in hardware transactions,
 * and reports what committed and what aborted.
 *
 *   powerpc64le-linux-gnu-gcc -O2 -mhtm -pthread -o bank examples/bank-c/bank.c
 *   tmrun ./bank
 *
 * Add -static for a program that needs no ppc64le libraries to run.
 */
#include <htmintrin.h>
#include <pthread.h>
#include <sched.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>

enum {
	THREADS = 4,
	ACCOUNTS = 16,
	TRANSFERS = 5000, /* for each thread */
	OPENING_BALANCE = 1000,
	ATTEMPTS = 5,
	CACHE_LINE = 128, /* conflicts are found by line, so unrelated data must not share one */
	CAUSE_LOCKED = 0x10,
};

enum reason { TRANSACTION_CONFLICT, NON_TRANSACTIONAL_CONFLICT, EXPLICIT, OTHER, REASONS };

static const char *const reason_names[REASONS] = {
	"transaction-conflict", "non-transactional-conflict", "explicit", "other",
};

static struct account {
	alignas(CACHE_LINE) long balance;
} accounts[ACCOUNTS];

/* Held by a teller who has given up on transactions. */
static struct {
	alignas(CACHE_LINE) atomic_bool held;
} lock;

/* One thread's record of how it went. */
struct teller {
	alignas(CACHE_LINE) pthread_t thread;
	unsigned seed;
	long commits, fallbacks, aborts[REASONS];
};

/* Without the facility, its instructions raise SIGILL. */
static bool has_htm(void)
{
	return getauxval(AT_HWCAP2) & (PPC_FEATURE2_HAS_HTM | PPC_FEATURE2_HTM_NO_SUSPEND);
}

static enum reason classify(texasr_t texasr)
{
	if (_TEXASR_TRANSACTION_CONFLICT(texasr))
		return TRANSACTION_CONFLICT;
	if (_TEXASR_NON_TRANSACTIONAL_CONFLICT(texasr))
		return NON_TRANSACTIONAL_CONFLICT;
	if (_TEXASR_ABORT(texasr) && _TEXASR_FAILURE_CODE(texasr) == CAUSE_LOCKED)
		return EXPLICIT;
	return OTHER;
}

static void move(struct account *from, struct account *to, long amount)
{
	if (from->balance >= amount) {
		from->balance -= amount;
		to->balance += amount;
	}
}

static void transfer(struct teller *teller, struct account *from, struct account *to, long amount)
{
	for (int attempts = has_htm() ? ATTEMPTS : 0; attempts > 0; attempts--) {
		if (__builtin_tbegin(0)) {
			/* Having read the lock, the transaction fails if anyone takes it. */
			if (atomic_load_explicit(&lock.held, memory_order_acquire))
				__builtin_tabort(CAUSE_LOCKED);
			move(from, to, amount);
			__builtin_tend(0);
			teller->commits++;
			return;
		}
		texasr_t texasr = __builtin_get_texasr();
		teller->aborts[classify(texasr)]++;
		if (_TEXASR_FAILURE_PERSISTENT(texasr))
			break;
		while (atomic_load(&lock.held)) /* a retry would only abort again */
			sched_yield();
	}

	teller->fallbacks++;
	while (atomic_exchange(&lock.held, true))
		sched_yield();
	move(from, to, amount);
	atomic_store(&lock.held, false);
}

static void *work(void *arg)
{
	struct teller *teller = arg;

	for (int i = 0; i < TRANSFERS; i++) {
		struct account *from = &accounts[rand_r(&teller->seed) % ACCOUNTS];
		struct account *to = &accounts[rand_r(&teller->seed) % ACCOUNTS];
		transfer(teller, from, to, rand_r(&teller->seed) % 100);
	}
	return NULL;
}

static void report(const struct teller *tellers)
{
	long commits = 0, fallbacks = 0, aborts = 0, by_reason[REASONS] = {0};

	for (int i = 0; i < THREADS; i++) {
		commits += tellers[i].commits;
		fallbacks += tellers[i].fallbacks;
		for (int reason = 0; reason < REASONS; reason++) {
			aborts += tellers[i].aborts[reason];
			by_reason[reason] += tellers[i].aborts[reason];
		}
	}
	printf("commits: %ld\nfallbacks to the lock: %ld\naborts: %ld\n", commits, fallbacks, aborts);
	for (int reason = 0; reason < REASONS; reason++)
		if (by_reason[reason])
			printf("  %s: %ld\n", reason_names[reason], by_reason[reason]);
}

int main(void)
{
	static struct teller tellers[THREADS];

	for (int i = 0; i < ACCOUNTS; i++)
		accounts[i].balance = OPENING_BALANCE;
	printf("%d threads, %d accounts; hardware transactions: %s\n", THREADS, ACCOUNTS,
	       has_htm() ? "advertised" : "absent");

	for (int i = 0; i < THREADS; i++) {
		tellers[i].seed = i + 1;
		int error = pthread_create(&tellers[i].thread, NULL, work, &tellers[i]);
		if (error) {
			fprintf(stderr, "bank: cannot start a thread: %s\n", strerror(error));
			return EXIT_FAILURE;
		}
	}
	for (int i = 0; i < THREADS; i++)
		pthread_join(tellers[i].thread, NULL);
	report(tellers);

	long total = 0;
	for (int i = 0; i < ACCOUNTS; i++)
		total += accounts[i].balance;
	if (total != ACCOUNTS * OPENING_BALANCE) {
		fprintf(stderr, "bank: the total is %ld, and should be %d\n", total, ACCOUNTS * OPENING_BALANCE);
		return EXIT_FAILURE;
	}
	printf("total: %ld, money conserved\n", total);
	return EXIT_SUCCESS;
}
