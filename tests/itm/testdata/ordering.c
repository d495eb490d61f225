/*
 * Races that go wrong if the library lacks a fence, for tmrun --memory power.
 *
 * The threads make no system calls while they race, since each is a full barrier.
 * Where a race needs its steps in a certain order, they keep to a timetable: to
 * signal one another would pass on the very stores that they must miss. Keeping
 * it only makes a failure likely. The checks hold however late a thread is.
 */
#include <stdatomic.h>
#include <stdint.h>

#include "check.h"

/* In ticks of the time base. A step is long enough for one transaction. */
enum { STEP = 500 };
enum { POISON = -1 };

/* Each has an ownership record, and a cache line, of its own. */
#define APART __attribute__((aligned(128)))
long left APART, right APART, other APART, private APART, spare APART;

static _Atomic uint64_t agreed_start APART;
static atomic_int absent APART;
static _Thread_local uint64_t start;
static _Thread_local unsigned seed;

static PURE unsigned pick(unsigned limit)
{
	seed = seed * 1103515245 + 12345;
	return (seed >> 16) % limit;
}

static PURE void wait_until(double step)
{
	for (uint64_t time = start + (int64_t)(step * STEP); __builtin_ppc_get_timebase() < time;)
		continue;
}

static void wait_for(unsigned ticks)
{
	for (uint64_t time = __builtin_ppc_get_timebase() + ticks; __builtin_ppc_get_timebase() < time;)
		continue;
}

static PURE bool before(int step)
{
	return __builtin_ppc_get_timebase() < start + step * STEP;
}

/* The first transaction of a thread is slow: it links a descriptor, and allocates logs. */
static OPAQUE void join_library(void)
{
	__transaction_atomic { spare = private; }
}

/* The timetable starts when all the threads are running. */
static void line_up(void)
{
	if (--absent == 0)
		agreed_start = __builtin_ppc_get_timebase() + STEP;
	while (!(start = agreed_start))
		continue;
	seed = (start + (uintptr_t)&seed / 4096) * 2654435761u;
}

typedef void *actor(void *);

/* Runs each actor on a new thread, so many times. */
static void perform(int rounds, actor *const *actors, int count)
{
	while (rounds--) {
		pthread_t threads[count];

		left = right = private = agreed_start = 0;
		absent = count;
		for (int i = 0; i < count; i++)
			threads[i] = spawn(actors[i], 0);
		for (int i = 0; i < count; i++)
			pthread_join(threads[i], NULL);
		CHECK(left == right);
	}
}

#define PERFORM(rounds, ...) perform(rounds, (actor *[]){__VA_ARGS__}, COUNT(((actor *[]){__VA_ARGS__})))

#define ACTOR(name, step, ...)          \
	static void *name(void *unused) \
	{                               \
		join_library();         \
		line_up();              \
		wait_until(step);       \
		__VA_ARGS__;            \
		return unused;          \
	}

/* An actor that does something once, at a step, and one that repeats it beside the others. */
#define AT(step, action) ACTOR(action##_at_##step, step, action())
#define OFTEN(action) ACTOR(action##_often, 0, while (before(40)) action())

/* Consistency: left and right are equal in every transaction. */

static OPAQUE void add(void)
{
	__transaction_atomic { left++, right++; }
}

static OPAQUE void add_and_compare(void)
{
	__transaction_atomic { CHECK(++left == ++right); }
	wait_for(pick(STEP));
}

static OPAQUE void add_irrevocably(void)
{
	__transaction_relaxed { left++, right++; __asm__ volatile(""); }
}

static OPAQUE void spoil_and_cancel(void)
{
	__transaction_atomic {
		left = POISON;
		if (opaque(true))
			__transaction_cancel;
	}
}

static OPAQUE void compare(void)
{
	__transaction_atomic { CHECK(left == right); }
}

static OPAQUE void compare_copies(void)
{
	long copies[2];

	__transaction_atomic {
		memcpy(&copies[0], &left, opaque(sizeof left));
		memcpy(&copies[1], &right, opaque(sizeof right));
		CHECK(copies[0] == copies[1]);
	}
}

OFTEN(add)
OFTEN(add_and_compare)
OFTEN(add_irrevocably)
OFTEN(spoil_and_cancel)
OFTEN(compare)
OFTEN(compare_copies)

static void loads(void)
{
	PERFORM(20, add_often, spoil_and_cancel_often, compare_often);
}

/* Writers that meet no reader's mark do not tick, so only their records order them. */
static void writers(void)
{
	PERFORM(20, add_and_compare_often, add_and_compare_often, spoil_and_cancel_often);
}

static void copies(void)
{
	PERFORM(20, spoil_and_cancel_often, compare_copies_often);
}

static void beside_serial(void)
{
	PERFORM(20, add_irrevocably_often, compare_often, compare_often);
}

static void serial_pair(void)
{
	PERFORM(5, add_irrevocably_often, add_irrevocably_often);
}

/* A reader that moves its snapshot past a commit must see what that commit has locked. */

static OPAQUE void change_other(void)
{
	__transaction_atomic { other++; }
}

static OPAQUE void compare_slowly(void)
{
	__transaction_atomic {
		long first = opaque(left);

		wait_until(3);
		opaque(other);
		CHECK(first == right);
	}
}

AT(0, compare_slowly)
AT(1, change_other)
AT(2, add)

static void extension(void)
{
	PERFORM(20, compare_slowly_at_0, change_other_at_1, add_at_2);
}

/*
 * A write that takes no new time comes and goes during a reader's transaction. Two
 * other readers then mark its records for anybody, so that the first has no swap to make.
 */

static void *add_quietly(void *unused)
{
	add(); /* this wipes the last round's marks */
	line_up();
	wait_until(1);
	add();
	return unused;
}

static OPAQUE void compare_late(void)
{
	__transaction_atomic {
		wait_until(3);
		long first = opaque(left);

		CHECK(first == right);
	}
}

static OPAQUE void compare_copy_late(void)
{
	long first;

	__transaction_atomic {
		size_t size = opaque(sizeof left);

		wait_until(3);
		memcpy(&first, &left, size);
		CHECK(first == right);
	}
}

AT(0, compare_late)
AT(0, compare_copy_late)
AT(2, compare)

static void marked_load(void)
{
	PERFORM(30, compare_late_at_0, add_quietly, compare_at_2, compare_at_2);
}

static void marked_copy(void)
{
	PERFORM(30, compare_copy_late_at_0, add_quietly, compare_at_2, compare_at_2);
}

/* Two transactions that each read what the other writes must not both see it unset. */

static OPAQUE void take_turn(long *own, long *rival)
{
	__transaction_atomic {
		if (!*rival)
			*own = 1;
	}
	__transaction_atomic {
		CHECK(!*own || !*rival);
		*own = 0;
	}
}

static void take_left(void)
{
	take_turn(&left, &right);
}

static void take_right(void)
{
	take_turn(&right, &left);
}

OFTEN(take_left)
OFTEN(take_right)

static void write_skew(void)
{
	PERFORM(20, take_left_often, take_right_often);
}

/* Privatization: once a commit has set `private`, no transaction touches left and right. */

static OPAQUE void set_private(long value)
{
	__transaction_atomic { private = value; }
}

static void use_privately(void)
{
	volatile long *first = &left, *second = &right;
	long value = *first;

	CHECK(*second == value);
	*first = POISON;
	for (int i = 0; i < 16; i++)
		CHECK(*first == POISON && *second == value);
	*first = value;
}

static OPAQUE void add_if_shared(void)
{
	__transaction_atomic {
		if (!private)
			CHECK(++left == ++right);
	}
}

static void borrow(void)
{
	set_private(true);
	use_privately();
	set_private(false);
}

OFTEN(add_if_shared)
OFTEN(borrow)

static void privatization(void)
{
	PERFORM(20, add_if_shared_often, borrow_often);
}

static SAFE __attribute__((noipa)) long load(const long *address)
{
	return *address;
}

/* This transaction outlasts the others of its round, unless they wait for it. */
static OPAQUE void linger(void)
{
	__transaction_atomic {
		if (!private)
			while (before(6))
				CHECK(load(&left) != POISON);
	}
}

/* It begins before the lingering one, or its first fence would pass on that announcement. */
static OPAQUE void privatize_slowly(void)
{
	__transaction_atomic {
		wait_until(3);
		private = true;
	}
}

static OPAQUE void poison_if_private(void)
{
	bool mine;

	__transaction_atomic { mine = private; }
	if (mine) {
		*(volatile long *)&left = POISON;
		wait_until(7);
		*(volatile long *)&left = 0;
	}
}

/*
 * A reader moves its snapshot past the privatizing commit, of which it has read
 * nothing. If it then misses the lingering transaction, it believes that none so
 * old is left, and its next transaction does not wait.
 */
static OPAQUE void extend(bool cancel)
{
	__transaction_atomic {
		wait_until(4);
		opaque(other);
		if (cancel)
			__transaction_cancel;
	}
	poison_if_private();
}

static void extend_and_commit(void)
{
	extend(false);
}

static void extend_and_cancel(void)
{
	extend(true);
}

AT(0, extend_and_commit)
AT(0, extend_and_cancel)
AT(2, linger)
AT(0, privatize_slowly)

static void proxy_after_commit(void)
{
	PERFORM(60, extend_and_commit_at_0, privatize_slowly_at_0, change_other_at_1, linger_at_2);
}

static void proxy_after_cancel(void)
{
	PERFORM(40, extend_and_cancel_at_0, privatize_slowly_at_0, change_other_at_1, linger_at_2);
}

/* A thread that is joining the list of threads must not hide the rest of it. */

static void *join_late(void *unused)
{
	line_up();
	wait_until(2.5 + pick(100) / 100.0);
	join_library();
	return unused;
}

static void privatize_and_poison(void)
{
	set_private(true);
	poison_if_private();
}

AT(3, privatize_and_poison)

static void joining(void)
{
	PERFORM(30, linger_at_2, privatize_and_poison_at_3, join_late, join_late);
}

/* A thread ends while the privatizer waits for another, and what it has undone must show. */

static OPAQUE void spoil_slowly(void)
{
	__transaction_atomic {
		if (!private)
			left = POISON;
		wait_until(3);
		if (opaque(true))
			__transaction_cancel;
	}
}

static OPAQUE void idle(void)
{
	__transaction_atomic {
		opaque(other);
		wait_until(5 + pick(8));
	}
}

static void privatize_and_use(void)
{
	set_private(true);
	use_privately();
}

AT(0, spoil_slowly)
AT(1, idle)
AT(2, privatize_and_use)

static void leaving(void)
{
	PERFORM(120, spoil_slowly_at_0, privatize_and_use_at_2, idle_at_1);
}

/* A clone stays in the index while that grows. */

static void *tables[8][2 * 64];
static int registered;

static void *made_up(long number)
{
	return (void *)(16 * (number + 1));
}

static void register_table(void)
{
	void **table = tables[registered];

	for (size_t i = 0; i < COUNT(*tables); i++)
		table[i] = made_up(registered * COUNT(*tables) + i);
	_ITM_registerTMCloneTable(table, COUNT(*tables) / 2);
	registered++;
}

static void look_up(void)
{
	long pair = pick(COUNT(*tables) / 2);

	CHECK(_ITM_getTMCloneSafe(made_up(2 * pair)) == made_up(2 * pair + 1));
}

AT(0, register_table)
OFTEN(look_up)

static void clones(void)
{
	register_table();
	PERFORM(COUNT(tables) - 1, register_table_at_0, look_up_often);
}

int main(int, char **argv)
{
	static const struct test_case cases[] = {
		CASE(loads), CASE(writers), CASE(copies), CASE(beside_serial), CASE(serial_pair), CASE(extension),
		CASE(write_skew), CASE(privatization), CASE(proxy_after_commit), CASE(proxy_after_cancel),
		CASE(marked_load), CASE(marked_copy), CASE(joining), CASE(leaving), CASE(clones),
	};

	return run_cases(cases, COUNT(cases), argv);
}
