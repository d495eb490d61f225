/* Transactions whose path from hardware to software to serial mode is known in advance. */
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "conflict.h"

enum { LINES = 1000 };
struct line {
	_Alignas(128) long value;
} small, big[LINES];

static OPAQUE void small_transactions(int count)
{
	while (count--)
		__transaction_atomic { small.value++; }
}

static atomic_bool in_big, passed;

static PURE void wait_for_reader(void)
{
	for (in_big = true; !passed;)
		usleep(100);
}

static OPAQUE void big_transaction(bool wait)
{
	__transaction_atomic {
		for (int i = 0; i < LINES; i++)
			big[i].value++;
		if (wait)
			wait_for_reader();
	}
}

/* 100 commits and a cancel. */
static void plain(void)
{
	small_transactions(100);
	__transaction_atomic {
		small.value = 0;
		if (opaque(true))
			__transaction_cancel;
	}
	CHECK(small.value == 100);
}

/* A transaction that overflows the hardware, an irrevocable one, and then 100 small ones. */
static void fall_back_and_return(void)
{
	big_transaction(false);
	__transaction_relaxed {
		small.value++;
		getppid();
	}
	small_transactions(100);
}

static void *read_beside(void *unused)
{
	while (!in_big)
		usleep(100);
	__transaction_atomic { opaque(small.value); }
	passed = true;
	return unused;
}

/* Hangs unless another transaction can commit in the middle of one that is too big. */
static void big_runs_beside_others(void)
{
	pthread_t reader = spawn(read_beside, 0);

	alarm(100);
	big_transaction(true);
	pthread_join(reader, NULL);
}

void *block;

static OPAQUE void replace_block(void)
{
	__transaction_atomic {
		free(block);
		block = calloc(1, 16);
	}
}

/* Nothing else here calls calloc or free, so the loader has yet to bind them. */
static void unbound_calls(void)
{
	for (int i = 0; i < 1000; i++)
		replace_block();
}

enum { PAGE = 1 << 16 };

/* 100 transactions that each touch a new page, and then 1,000 that touch none. */
static void fresh_pages(void)
{
	char *pages = mmap(NULL, 100 * PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	CHECK(pages != MAP_FAILED);
	for (long i = 0; i < 100; i++)
		__transaction_atomic { pages[opaque(i) * PAGE] = 1; }
	small_transactions(1000);
}

char untouched[3 * PAGE];

OPAQUE void original(void)
{
	untouched[PAGE]++;
}

__attribute__((transaction_wrap(original))) SAFE void wrapper(void)
{
}

/* Software calls the wrapper, as it calls _ITM_malloc for malloc, and so never brings in the page. */
static OPAQUE void page_for_hardware(void)
{
	for (int i = 0; i < opaque(1000); i++)
		__transaction_atomic {
			small.value++;
			original();
		}
}

static void one_conflict(void)
{
	__transaction_atomic {
		small.value = contested;
		interfere(small.value);
		overwrite_what_rival_read();
	}
	check_restarted();
}

static void *many_transactions(void *unused)
{
	small_transactions(atoi(getenv("ROUNDS")));
	return unused;
}

static void two_threads(void)
{
	pthread_t first = spawn(many_transactions, 0), second = spawn(many_transactions, 0);

	pthread_join(first, NULL);
	pthread_join(second, NULL);
	CHECK(small.value == 2 * atoi(getenv("ROUNDS")));
}

static void *transact_while_cancelled(void *unused)
{
	pthread_cancel(pthread_self());
	small_transactions(1);
	pthread_testcancel();
	return unused;
}

/* A transaction is no cancellation point, whatever files the library opens for tmrun. */
static void pending_cancel(void)
{
	void *result;

	pthread_join(spawn(transact_while_cancelled, 0), &result);
	CHECK(result == PTHREAD_CANCELED && small.value == 1);
}

/* Each process chooses its own method, and commits once. */
static void fork_first(void)
{
	pid_t child = fork();

	setenv("ITM_DEFAULT_METHOD", child ? "gl_wt" : "serial", true);
	small_transactions(1);
	if (!child)
		_exit(0);
	CHECK(wait(NULL) == child);
}

__attribute__((transaction_pure)) void *_ZGTtnwmRKSt9nothrow_t(size_t, const void *);
__attribute__((transaction_pure)) void *_ZGTtnamRKSt9nothrow_t(size_t, const void *);

static long held, undone;

static void give_back(void *unused)
{
	(void)unused;
	held--, undone++;
}

static PURE void take(void)
{
	held++;
	_ITM_addUserUndoAction(give_back, NULL);
}

/* The hardware aborts the first attempt at the cancel, and software runs the second. */
static void undo_after_hardware_abort(void)
{
	for (int i = 0; i < 10; i++)
		__transaction_atomic {
			take();
			small.value++;
			if (opaque(true))
				__transaction_cancel;
		}
	CHECK(held == 0 && undone == 10);
}

/* This program has no C++ runtime to pass these on to. */
static void nothrow_new_fails(void)
{
	__transaction_atomic {
		small.value++;
		CHECK(!_ZGTtnwmRKSt9nothrow_t(SIZE_MAX / 4, NULL) && !_ZGTtnamRKSt9nothrow_t(SIZE_MAX / 4, NULL));
	}
}

int main(int, char **argv)
{
	static const struct test_case cases[] = {
		CASE(plain), CASE(fall_back_and_return), CASE(big_runs_beside_others), CASE(one_conflict),
		CASE(unbound_calls), CASE(two_threads), CASE(pending_cancel), CASE(fork_first),
		CASE(nothrow_new_fails), CASE(undo_after_hardware_abort), CASE(fresh_pages), CASE(page_for_hardware),
	};

	return run_cases(cases, COUNT(cases), argv);
}
