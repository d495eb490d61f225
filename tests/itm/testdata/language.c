/* The language's constructs, as the compiler emits them. */
#include <errno.h>

#include "conflict.h"

long a, b, c;
static char trail[64];

static PURE void mark(void *letter)
{
	trail[strlen(trail)] = (char)(long)letter;
}

static void check_trail(const char *want)
{
	if (strcmp(trail, want) != 0)
		fprintf(stderr, "the trail is %s, not %s\n", trail, want);
	CHECK(strcmp(trail, want) == 0);
	memset(trail, 0, sizeof trail);
}

#define ON_COMMIT(letter) _ITM_addUserCommitAction(mark, _ITM_noTransactionId, (void *)letter)
#define ON_UNDO(letter) _ITM_addUserUndoAction(mark, (void *)letter)

static SAFE void add_or_cancel(long *to, bool cancel)
{
	__transaction_atomic {
		++*to;
		if (cancel)
			__transaction_cancel;
	}
}

static void cancel(void)
{
	a = 0;
	add_or_cancel(&a, true);
	add_or_cancel(&a, false);
	CHECK(a == 1);
}

/* The outer transaction cannot be cancelled, so it may well run uninstrumented. */
static void closed_nesting(void)
{
	a = b = 0;
	__transaction_atomic {
		a = 10;
		add_or_cancel(&a, true);
		add_or_cancel(&b, false);
		add_or_cancel(&b, true);
		a++;
	}
	CHECK(a == 11 && b == 1);
}

static void closed_nesting_before_any_write(void)
{
	a = 0;
	__transaction_atomic {
		add_or_cancel(&a, opaque(true));
		CHECK(a == 0);
	}
	CHECK(a == 0);
}

static SAFE void descend(int depth)
{
	__transaction_atomic {
		a++;
		if (depth < 200)
			descend(depth + 1);
		if (depth == 150)
			__transaction_cancel;
	}
}

static void deep_nesting(void)
{
	a = 0;
	descend(0);
	CHECK(a == 150);
}

static __attribute__((transaction_may_cancel_outer, noinline)) void cancel_everything(void)
{
	add_or_cancel(&b, false);
	if (opaque(true))
		__transaction_cancel [[outer]];
}

static void outer_cancel(void)
{
	a = b = 0;
	__transaction_atomic [[outer]] {
		a = 1;
		cancel_everything();
	}
	CHECK(a == 0 && b == 0 && _ITM_inTransaction() == outsideTransaction);
}

static OPAQUE void unsafe(void)
{
	CHECK(_ITM_inTransaction() == inIrrevocableTransaction);
	mark((void *)'u');
	c++;
	add_or_cancel(&c, true);
	add_or_cancel(&c, false);
	CHECK(_ITM_inTransaction() == inIrrevocableTransaction);
}

static void irrevocable(void)
{
	a = 1, c = 0;
	__transaction_relaxed {
		unsafe();
	}
	__transaction_relaxed {
		ON_COMMIT('c');
		if (a++)
			unsafe();
	}
	CHECK(a == 2 && c == 4);
	check_trail("uuc");
}

/* A transaction that has read something stale may not go on to act on it. */
static void irrevocable_after_conflict(void)
{
	long seen;

	__transaction_relaxed {
		seen = contested;
		interfere(seen);
		if (opaque(true))
			unsafe();
	}
	check_restarted();
	CHECK(seen == contested);
	check_trail("u");
}

static void actions(void)
{
	__transaction_atomic {
		a++;
		ON_COMMIT('1'), ON_UNDO('x');
		__transaction_atomic {
			ON_COMMIT('x'), ON_UNDO('b'), ON_UNDO('a');
			if (opaque(true))
				__transaction_cancel;
		}
		ON_COMMIT('2');
	}
	check_trail("ab12");

	__transaction_atomic {
		a++;
		ON_UNDO('b'), ON_COMMIT('x'), ON_UNDO('a');
		if (opaque(true))
			__transaction_cancel;
	}
	check_trail("ab");
}

static void transact_in_action(void *letter)
{
	CHECK(_ITM_inTransaction() == outsideTransaction);
	__transaction_atomic {
		b++;
		for (int i = 0; i < 100; i++) /* enough to move the log */
			ON_UNDO('x');
		ON_COMMIT(letter);
	}
}

static void actions_that_transact(void)
{
	__transaction_atomic {
		a++;
		_ITM_addUserCommitAction(transact_in_action, _ITM_noTransactionId, (void *)'1');
		ON_COMMIT('2');
	}
	check_trail("12");

	__transaction_atomic {
		if (interfere(contested))
			_ITM_addUserUndoAction(transact_in_action, (void *)'r');
		a = contested;
		ON_COMMIT('3');
	}
	check_restarted();
	check_trail(can_conflict() ? "r3" : "3");
}

static void queries(void)
{
	_ITM_transactionId_t first, inner = 0, second;

	CHECK(_ITM_versionCompatible(_ITM_VERSION_NO) && !_ITM_versionCompatible(1));
	CHECK(_ITM_getTransactionId() == _ITM_noTransactionId);
	__transaction_atomic {
		a++;
		first = _ITM_getTransactionId();
		CHECK(_ITM_inTransaction() == inRetryableTransaction);
		__transaction_atomic {
			inner = _ITM_getTransactionId();
			if (opaque(false))
				__transaction_cancel;
		}
	}
	__transaction_atomic {
		a++;
		second = _ITM_getTransactionId();
	}
	CHECK(first > _ITM_noTransactionId && inner >= first && second > inner);
}

/* The sanitizers see the leaks and double frees that this could hide. */
static void allocation(void)
{
	static long *block;

	__transaction_atomic {
		block = calloc(4, sizeof *block);
		block[1] = 7;
		add_or_cancel(&block[1], true); /* fresh, but older than the inner transaction */
	}
	__transaction_atomic {
		free(block);
		block = malloc(1 << 20);
		block[1] = 8;
		if (opaque(true))
			__transaction_cancel;
	}
	CHECK(block[0] == 0 && block[1] == 7);
	__transaction_atomic {
		long *temporary = malloc(64);

		__transaction_atomic {
			free(temporary);
			if (opaque(true))
				__transaction_cancel;
		}
		temporary[opaque(2)] = 1;
		free(temporary);
		free(block);
		block = NULL;
	}
}

void *_ZGTtnam(size_t), _ZGTtdaPv(void *), *_ZGTtnwm(size_t), _ZGTtdlPvm(void *, size_t);

/* A C++ plugin would call these, and this program has no C++ runtime. */
static void operators_without_cxx(void)
{
	_ITM_beginTransaction(pr_instrumentedCode);
	_ZGTtdaPv(memset(_ZGTtnam(8), 0, 8));
	_ZGTtdlPvm(memset(_ZGTtnwm(8), 0, 8), 8);
	_ITM_commitTransaction();
}

static SAFE void fill(long *array, int count, long value)
{
	for (int i = 0; i < count; i++)
		array[i] = value;
}

static SAFE long use_stack(void)
{
	long array[600];

	fill(array, 600, -1);
	__transaction_atomic { /* this logs the array, which the outer cancel must skip */
		fill(array, 600, 1);
		if (opaque(false))
			__transaction_cancel;
	}
	__transaction_atomic {
		fill(array, 600, 2);
		if (opaque(true))
			__transaction_cancel;
	}
	return array[opaque(599)];
}

static void stack_frames(void)
{
	long own[4] = {5, 5, 5, 5};

	__transaction_atomic {
		fill(own, 4, 6);
		CHECK(use_stack() == 1);
		if (opaque(true))
			__transaction_cancel;
	}
	CHECK(own[0] == 5 && own[3] == 5);
}

typedef double vector __attribute__((vector_size(16)));

#define EACH(X) X(0) X(1) X(2) X(3) X(4) X(5) X(6) X(7) X(8) X(9) X(10) X(11) X(12) X(13) X(14) X(15) X(16) X(17)
#define DECLARE(n) long i##n = opaque(seed + n); double d##n = opaque(seed + n); vector v##n = {d##n, -d##n};
#define HOLD(n) __asm__ volatile("" : "+r"(i##n), "+" FLOATING(d##n), "+" VECTOR(v##n));
#define VERIFY(n) CHECK(i##n == seed + n && d##n == seed + n && v##n[0] == seed + n && v##n[1] == -d##n);
#ifdef __x86_64__
#define FLOATING "x"
#define VECTOR "x"
#elif defined(__aarch64__)
#define FLOATING "w"
#define VECTOR "w"
#else
#define FLOATING "d"
#define VECTOR "v"
#endif

/* Keeps values in every register that a call preserves, across a call of function. */
static PURE void fill_registers_and_call(long seed, void (*function)(void))
{
	EACH(DECLARE)
	EACH(HOLD)
	function();
	EACH(HOLD)
	EACH(VERIFY)
}

static void cancel_by_hand(void)
{
	_ITM_abortTransaction(userAbort);
}

static void cancel_with_other_registers(void)
{
	if (!(_ITM_beginTransaction(pr_instrumentedCode) & a_abortTransaction))
		fill_registers_and_call(1000, cancel_by_hand);
}

static void registers(void)
{
	fill_registers_and_call(1, cancel_with_other_registers);
}

static SAFE void add_one(void)
{
	a++;
}

static __attribute__((transaction_unsafe)) OPAQUE void add_ten(void)
{
	CHECK(_ITM_inTransaction() == inIrrevocableTransaction);
	a += 10;
}

void (*safe_pointer)(void) __attribute__((transaction_safe)) = add_one;
void (*any_pointer)(void);

static OPAQUE void call_relaxed(void (*function)(void))
{
	any_pointer = function;
	__transaction_relaxed {
		any_pointer();
	}
}

static void indirect_calls(void)
{
	a = 0;
	__transaction_atomic {
		safe_pointer();
		if (opaque(true))
			__transaction_cancel;
	}
	call_relaxed((void (*)(void))add_one);
	call_relaxed(add_ten);
	CHECK(a == 11);
}

static void restart_keeps_errno(void)
{
	errno = EDOM;
	__transaction_atomic {
		interfere(contested);
		a = contested;
	}
	CHECK(errno == EDOM);
	check_restarted();
}

int main(int, char **argv)
{
	static const struct test_case cases[] = {
		CASE(cancel), CASE(closed_nesting), CASE(closed_nesting_before_any_write), CASE(deep_nesting),
		CASE(outer_cancel), CASE(irrevocable), CASE(irrevocable_after_conflict), CASE(actions),
		CASE(actions_that_transact), CASE(queries), CASE(allocation), CASE(stack_frames),
		CASE(registers), CASE(indirect_calls), CASE(restart_keeps_errno), CASE(operators_without_cxx),
	};

	return run_cases(cases, COUNT(cases), argv);
}
