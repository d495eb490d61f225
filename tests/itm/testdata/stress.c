/* Threads against each other, under a watchdog. ROUNDS in the environment sets how long. */
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/wait.h>

#include "check.h"

enum { THREADS = 6, ACCOUNTS = 64, WATCHDOG_SECONDS = 100 };

static long rounds;
static atomic_bool done;
static _Thread_local unsigned seed;

static PURE unsigned pick(unsigned limit)
{
	seed = seed * 1103515245 + 12345;
	return (seed >> 16) % limit;
}

/* Now and then lets the others run in the middle of a transaction, even on one CPU. */
static PURE void dawdle(unsigned one_in)
{
	if (pick(one_in) == 0)
		usleep(20);
}

/* The watchdog is SIGALRM, put off at each sign of progress. */
static void progress(long round)
{
	if (round % 1024 == 0)
		alarm(WATCHDOG_SECONDS);
}

static void (*background_step)(void);

static void *background(void *number)
{
	for (seed = (long)number; !done;)
		background_step();
	return NULL;
}

/* Runs foreground while other threads repeat step. */
static void beside(int threads, void (*step)(void), void (*foreground)(void))
{
	pthread_t others[THREADS];

	alarm(WATCHDOG_SECONDS);
	done = false;
	background_step = step;
	for (int i = 0; i < threads; i++)
		others[i] = spawn(background, i + 1);
	foreground();
	done = true;
	for (int i = 0; i < threads; i++)
		pthread_join(others[i], NULL);
}

/* A bank, with every kind of transaction. */

long accounts[ACCOUNTS], irrevocable_commits;
static long side_effects;

static SAFE void move(int amount)
{
	accounts[pick(ACCOUNTS)] -= amount;
	dawdle(512);
	accounts[pick(ACCOUNTS)] += amount;
}

/* Holds even in an attempt that is doomed. */
static SAFE void audit(void)
{
	long total = 0;

	for (int i = 0; i < ACCOUNTS; i++)
		total += accounts[i];
	CHECK(total == 0);
}

static SAFE void steal_and_cancel(void)
{
	__transaction_atomic {
		accounts[pick(ACCOUNTS)] += 1000;
		dawdle(512);
		if (opaque(true))
			__transaction_cancel;
	}
}

static OPAQUE __attribute__((transaction_unsafe)) void side_effect(void)
{
	side_effects++;
	audit();
}

static OPAQUE void bank_step(void)
{
	long copy[ACCOUNTS], total = 0;

	switch (pick(16)) {
	case 0:
		__transaction_atomic { audit(); }
		break;
	case 1:
		steal_and_cancel();
		break;
	case 2:
		__transaction_atomic { move(1); steal_and_cancel(); move(2); }
		break;
	case 3: /* irrevocable from the start */
		__transaction_relaxed { side_effect(); irrevocable_commits++; }
		break;
	case 4: /* irrevocable half way */
		__transaction_relaxed {
			move(3);
			irrevocable_commits++;
			if (opaque(true))
				side_effect();
		}
		break;
	case 5:
		__transaction_atomic { memcpy(copy, accounts, opaque(sizeof copy)); }
		for (int i = 0; i < ACCOUNTS; i++)
			total += copy[i];
		CHECK(total == 0);
		break;
	default:
		__transaction_atomic { move(1); }
	}
}

static void *bank_thread(void *number)
{
	seed = (long)number;
	for (long i = 0; i < rounds; i++) {
		bank_step();
		progress(i);
	}
	return NULL;
}

static void check_bank(void)
{
	audit();
	CHECK(side_effects == irrevocable_commits);
}

static void mixed(void)
{
	pthread_t threads[THREADS];

	for (int i = 0; i < THREADS; i++)
		threads[i] = spawn(bank_thread, i);
	for (int i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);
	check_bank();
	CHECK(side_effects > 0);
}

/* Two transactions that each read what the other writes must not both see it unset. */

struct {
	_Alignas(128) long on;
} flags[2];

static OPAQUE void skew_step(void)
{
	unsigned own = pick(2);

	__transaction_atomic {
		CHECK(!flags[0].on || !flags[1].on);
		long other = flags[!own].on;

		dawdle(64);
		flags[own].on = !other && pick(2);
	}
}

static void repeat_skew(void)
{
	for (long i = 0; i < rounds; i++) {
		skew_step();
		progress(i);
	}
}

static void write_skew(void)
{
	beside(2, skew_step, repeat_skew);
}

/* Privatization: once a block is unlinked, no transaction touches it, not even to undo. */

struct block {
	long left, padding[15], right;
};
struct block *shared __attribute__((aligned(128))), *handed __attribute__((aligned(128)));

static OPAQUE void touch_shared(void)
{
	__transaction_atomic {
		struct block *block = shared;

		if (block) {
			CHECK(block->left == block->right); /* publication */
			block->left++;
			dawdle(4);
			block->right++;
		}
	}
}

static OPAQUE void publish(long value)
{
	struct block *block = malloc(sizeof *block);

	block->left = block->right = value;
	__transaction_atomic { shared = block; }
	usleep(10);
}

static void use_privately(volatile struct block *block)
{
	CHECK(block->left == block->right);
	block->left = -1, block->right = -2;
	usleep(40);
	CHECK(block->left == -1 && block->right == -2);
	free((void *)block);
}

static OPAQUE void privatize_often(void)
{
	for (long i = 0; i < rounds / 32; i++) {
		struct block *block;

		publish(i);
		if (i % 4 == 0) {
			__transaction_atomic { free(shared); shared = NULL; }
			continue;
		}
		__transaction_atomic { block = shared; shared = NULL; }
		use_privately(block);
		progress(i);
	}
}

static void privatization(void)
{
	beside(2, touch_shared, privatize_often);
}

/* By proxy: one thread unlinks the block, and another learns of it in a read-only transaction. */

static OPAQUE void *proxy(void *unused)
{
	__transaction_atomic { handed = shared; shared = NULL; }
	return unused;
}

static OPAQUE void privatize_by_proxy(void)
{
	for (long i = 0; i < rounds / 64; i++) {
		struct block *block = handed = NULL;

		publish(i);
		pthread_t thread = spawn(proxy, 0);
		while (!block) {
			sched_yield();
			__transaction_atomic { block = handed; }
		}
		use_privately(block);
		pthread_join(thread, NULL);
		progress(i);
	}
}

static void proxy_privatization(void)
{
	beside(1, touch_shared, privatize_by_proxy);
}

/* Threads that take the serial lock back as soon as they drop it must not shut others out. */

long hog_turns;

static OPAQUE void hog(void)
{
	__transaction_relaxed {
		hog_turns++;
		usleep(500);
	}
}

static OPAQUE void squeeze_in(void)
{
	enum { TRIES = 8, PATIENCE = 40 };
	int prompt[2] = {0, 0};

	for (int i = 0; i < 2 * TRIES; i++) {
		usleep(1000);
		long before = __atomic_load_n(&hog_turns, __ATOMIC_RELAXED), after;

		if (i % 2) {
			__transaction_relaxed { after = hog_turns; sched_yield(); }
		} else {
			__transaction_atomic { after = hog_turns; }
		}
		prompt[i % 2] += after - before <= PATIENCE;
	}
	/* Only most: a busy machine may stop this thread before it has joined the queue. */
	CHECK(prompt[0] > TRIES / 2 && prompt[1] > TRIES / 2);
}

static void no_starvation(void)
{
	beside(2, hog, squeeze_in);
}

/* Threads that come and go, with transactions in their destructors, or ending in one. */

static pthread_key_t key;

static void last_words(void *again)
{
	bank_step();
	if (again == &key)
		pthread_setspecific(key, &rounds);
}

static OPAQUE void *short_life(void *number)
{
	seed = (long)number;
	pthread_setspecific(key, &key);
	bank_step();
	if ((long)number % 8 == 0)
		__transaction_relaxed { move(1); pthread_exit(NULL); }
	return NULL;
}

static void spawn_often(void)
{
	for (long i = 0; i < rounds / 128; i++) {
		pthread_t first = spawn(short_life, 2 * i), second = spawn(short_life, 2 * i + 1);

		pthread_join(first, NULL);
		pthread_join(second, NULL);
		progress(i);
	}
}

static void churn(void)
{
	CHECK(pthread_key_create(&key, last_words) == 0);
	beside(2, bank_step, spawn_often);
	check_bank();
}

/* A child sees no half-done transaction, and can run its own. */

static OPAQUE void fork_often(void)
{
	for (int i = 0; i < 6; i++) {
		pid_t child;
		int status;

		if (i % 2)
			child = fork();
		else
			__transaction_relaxed { child = fork(); }
		if (child == 0) {
			alarm(WATCHDOG_SECONDS);
			check_bank();
			for (int step = 0; step < 100; step++)
				bank_step();
			check_bank();
			_exit(0);
		}
		CHECK(waitpid(child, &status, 0) == child && status == 0);
	}
}

static void forks(void)
{
	beside(3, bank_step, fork_often);
	check_bank();
}

/* The program's fork handlers take a mutex, whose holder has yet to begin its transaction. */

static pthread_mutex_t guard = PTHREAD_MUTEX_INITIALIZER;
static atomic_bool guard_held, guard_wanted;

static void take_guard(void)
{
	guard_wanted = true;
	pthread_mutex_lock(&guard);
}

static void drop_guard(void)
{
	pthread_mutex_unlock(&guard);
}

static void *transact_under_guard(void *unused)
{
	pthread_mutex_lock(&guard);
	guard_wanted = false;
	for (guard_held = true; !guard_wanted;)
		usleep(100);
	bank_step();
	drop_guard();
	return unused;
}

static void fork_beside_mutex(void)
{
	pthread_t holder = spawn(transact_under_guard, 0);

	alarm(WATCHDOG_SECONDS);
	while (!guard_held)
		usleep(100);
	if (fork() == 0)
		_exit(0);
	CHECK(wait(NULL) > 0);
	pthread_join(holder, NULL);
}

/* Before the library's constructor, so that these run inside its own handlers. */
static void add_early_handlers(void)
{
	pthread_atfork(bank_step, bank_step, bank_step);
}

static void (*const early)(void) __attribute__((section(".preinit_array"), used)) = add_early_handlers;

int main(int, char **argv)
{
	static const struct test_case cases[] = {
		CASE(mixed), CASE(write_skew), CASE(privatization), CASE(proxy_privatization),
		CASE(no_starvation), CASE(churn), CASE(forks), CASE(fork_beside_mutex),
	};

	pthread_atfork(take_guard, drop_guard, drop_guard);
	rounds = atol(getenv("ROUNDS") ?: "10000");
	return run_cases(cases, COUNT(cases), argv);
}
