// new, delete and exceptions, with a rollback in each phase of an exception's life.
#include <exception>
#include <initializer_list>
#include <new>
#include <stdexcept>

#include "conflict.h"

long a;
static long blocks, destroyed;
static size_t deleted_size;

// These count through a pure function, so that a rollback leaves the count alone.
static PURE void count(long *counter, long change) { __atomic_add_fetch(counter, change, __ATOMIC_RELAXED); }

struct Error {
	long value;
	explicit Error(long value) : value(value)
	{
		if (value < 0)
			throw 1;
	}
	~Error() { count(&destroyed, 1); }
};

static SAFE void raise_error(long value) { throw Error(value); }

static void check_clean(long want_destroyed)
{
	CHECK(destroyed == want_destroyed);
	CHECK(std::uncaught_exceptions() == 0 && !std::current_exception());
	destroyed = 0;
}

static void throw_commits()
{
	a = 0;
	try {
		__transaction_atomic {
			a = 1;
			raise_error(5);
		}
	} catch (Error &error) {
		CHECK(error.value == 5 && a == 1);
	}
	check_clean(1);
}

static void catch_inside()
{
	__transaction_atomic {
		try {
			raise_error(6);
		} catch (Error &error) {
			a = error.value;
		}
		try {
			raise_error(-1); // its constructor throws
		} catch (int) {
			a++;
		}
	}
	CHECK(a == 7);
	check_clean(1);
}

static void cancel_in_handler()
{
	a = 0;
	__transaction_atomic {
		try {
			a = 1;
			raise_error(1);
		} catch (...) {
			__transaction_cancel;
		}
	}
	CHECK(a == 0);
	check_clean(0);
}

static void cancel_after_handler()
{
	__transaction_atomic {
		try {
			throw std::runtime_error("long enough to be allocated, and freed once");
		} catch (std::runtime_error &) {
		}
		try {
			raise_error(-1);
		} catch (int) {
		}
		if (opaque(true))
			__transaction_cancel;
	}
	check_clean(0);
}

static PURE void raise_uninstrumented() { throw Error(1); }

static void cancel_after_uninstrumented_throw()
{
	__transaction_atomic {
		try {
			a++;
			raise_uninstrumented();
		} catch (...) {
			__transaction_cancel;
		}
	}
	check_clean(1);
}

// Restarts when it is destroyed, which may be while an exception is in flight.
struct Stumble {
	~Stumble()
	{
		interfere(contested);
		a = contested;
	}
};

static PURE bool only_ml_wt() { return method_is("ml_wt"); }

static void restart_while_unwinding()
{
	// Building an exception writes, and under gl_wt that would keep the rival out.
	if (!only_ml_wt())
		return;
	try {
		__transaction_atomic {
			Stumble stumble;
			raise_error(8);
		}
	} catch (Error &error) {
		CHECK(error.value == 8);
	}
	check_restarted();
	check_clean(1);
}

static void restart_at_commit()
{
	if (!only_ml_wt())
		return;
	try {
		__transaction_atomic {
			a = contested;
			interfere(a);
			overwrite_what_rival_read();
			throw std::logic_error("fresh");
		}
	} catch (std::logic_error &error) {
		CHECK(strcmp(error.what(), "fresh") == 0 && a == contested);
	}
	check_restarted();
	check_clean(0);
}

static void restart_after_rethrow()
{
	try {
		try {
			raise_error(9);
		} catch (Error &) {
			__transaction_atomic {
				Stumble stumble;
				throw;
			}
		}
	} catch (Error &error) {
		CHECK(error.value == 9 && destroyed == 0);
	}
	check_restarted();
	check_clean(1);
}

long live, stale;

static OPAQUE long unsafe(long value)
{
	asm volatile("");
	return value;
}

// Destructors that change shared memory. GCC makes a clone of the first only.
struct Cloned {
	Cloned() transaction_safe { live++; }
	~Cloned() transaction_safe { live--; }
};

struct Plain {
	Plain() transaction_safe { live++; }
	~Plain() { live -= unsafe(1); }
};

SAFE long count_live() { return live; }

template <class E> SAFE void raise_live() { throw E(); }

static void destructor_is_rolled_back()
{
	__transaction_atomic {
		try {
			raise_live<Cloned>();
		} catch (Cloned &) {
			CHECK(count_live() == 1);
		}
		CHECK(count_live() == 0);
		if (opaque(true))
			__transaction_cancel;
	}
	CHECK(live == 0);
	check_clean(0);
}

static void destructor_without_clone_waits_for_the_commit()
{
	for (bool cancel : {true, false}) {
		__transaction_atomic {
			try {
				raise_live<Plain>();
			} catch (Plain &) {
			}
			if (opaque(cancel))
				__transaction_cancel;
		}
		CHECK(live == 0);
		__transaction_atomic {
			a++;
			__transaction_atomic {
				try {
					raise_live<Plain>();
				} catch (Plain &) {
				}
				if (opaque(cancel))
					__transaction_cancel;
			}
		}
		CHECK(live == 0);
	}
	check_clean(0);
}

static std::exception_ptr kept;
static PURE void keep() { kept = std::current_exception(); }

static void kept_exception_lives_on()
{
	__transaction_atomic {
		try {
			raise_live<Cloned>();
		} catch (Cloned &) {
			keep();
		}
	}
	CHECK(live == 1);
	kept = nullptr;
	CHECK(live == 0);
}

template <class E> OPAQUE void catch_live()
{
	__transaction_atomic {
		try {
			raise_live<E>();
		} catch (E &) {
		}
		stale += count_live() != 0;
	}
}

static OPAQUE void catch_live_and_maybe_cancel(bool cancel)
{
	__transaction_atomic {
		stale += count_live() != 0;
		try {
			raise_live<Plain>();
		} catch (Plain &) {
		}
		if (cancel)
			__transaction_cancel;
	}
}

static void destructors_are_atomic()
{
	pthread_t threads[3];

	for (pthread_t &thread : threads)
		thread = spawn([](void *unused) {
			for (int i = 0; i < 40; i++) {
				catch_live<Cloned>();
				catch_live<Plain>();
				catch_live_and_maybe_cancel(i % 4 == 0);
			}
			return unused;
		}, 0);
	for (pthread_t thread : threads)
		pthread_join(thread, NULL);
	CHECK(live == 0 && stale == 0);
}

// Where a destructor runs, and whether its transaction has had to turn serial.
static _ITM_howExecuting destroyed_in;
static PURE void note_where() { destroyed_in = _ITM_inTransaction(); }

struct ClonedWitness {
	~ClonedWitness() transaction_safe { note_where(); }
};

struct PlainWitness {
	~PlainWitness() { unsafe(0), note_where(); }
};

// No template, since in one GCC 12 drops the cancel.
static OPAQUE _ITM_howExecuting where_destroyed(bool cloned)
{
	__transaction_atomic {
		try {
			cloned ? raise_live<ClonedWitness>() : raise_live<PlainWitness>();
		} catch (...) {
		}
		if (opaque(false))
			__transaction_cancel;
	}
	return destroyed_in;
}

static void destructors_run_inside()
{
	CHECK(where_destroyed(true) == inRetryableTransaction);
	CHECK(where_destroyed(false) == inIrrevocableTransaction);
}

// The operators are replaced under their mangled names, or GCC would clone them.
extern "C" {
void *_Znwm(size_t size)
{
	if (size > 1ul << 40)
		throw std::bad_alloc();
	count(&blocks, 1);
	return malloc(size);
}
void _ZdlPv(void *block)
{
	count(&blocks, block ? -1 : 0);
	free(block);
}
void _ZdlPvm(void *block, size_t size)
{
	deleted_size = size;
	_ZdlPv(block);
}
void *_Znam(size_t size) { return _Znwm(size); }
void _ZdaPv(void *block) { _ZdlPv(block); }
void *_ZnwmRKSt9nothrow_t(size_t size, const void *) { return _Znwm(size); }
void *_ZnamRKSt9nothrow_t(size_t size, const void *) { return _Znwm(size); }

void *_ZGTtnwmRKSt9nothrow_t(size_t, const void *), *_ZGTtnamRKSt9nothrow_t(size_t, const void *);
void _ZGTtdlPvRKSt9nothrow_t(void *, const void *), _ZGTtdaPvRKSt9nothrow_t(void *, const void *);
void _ZGTtdlPvmRKSt9nothrow_t(void *, size_t, const void *);
}

long *one, *many;

static void new_and_delete()
{
	long before = blocks;

	__transaction_atomic {
		one = new long(1);
		many = new long[3];
	}
	__transaction_atomic {
		delete one;
		delete[] many;
		one = new long(2);
		many = new long[4];
		if (opaque(true))
			__transaction_cancel;
	}
	CHECK(blocks == before + 2 && *one == 1);
	__transaction_atomic {
		delete one;
		delete[] many;
		if (opaque(false))
			__transaction_cancel;
	}
	CHECK(blocks == before && deleted_size == sizeof(long));

	try {
		__transaction_atomic {
			many = (long *)new char[opaque(1l << 50)];
		}
		CHECK(false);
	} catch (std::bad_alloc &) {
	}
	check_clean(0);
}

// GCC 12 does not call the nothrow clones itself.
static void nothrow_operators()
{
	long before = blocks;

	if (!(_ITM_beginTransaction(pr_instrumentedCode) & a_abortTransaction)) {
		_ZGTtnwmRKSt9nothrow_t(8, &std::nothrow);
		_ZGTtnamRKSt9nothrow_t(8, &std::nothrow);
		_ITM_abortTransaction(userAbort);
	}
	_ITM_beginTransaction(pr_instrumentedCode);
	_ZGTtdlPvRKSt9nothrow_t(_ZGTtnwmRKSt9nothrow_t(8, &std::nothrow), &std::nothrow);
	_ZGTtdaPvRKSt9nothrow_t(_ZGTtnamRKSt9nothrow_t(8, &std::nothrow), &std::nothrow);
	_ZGTtdlPvmRKSt9nothrow_t(_ZGTtnwmRKSt9nothrow_t(8, &std::nothrow), 8, &std::nothrow);
	CHECK(blocks == before + 3);
	_ITM_commitTransaction();
	CHECK(blocks == before);
}

static struct Global {
	Global()
	{
		__transaction_atomic {
			a = 42;
		}
	}
	~Global()
	{
		__transaction_atomic {
			a = 0;
		}
	}
} global;

static void static_constructor() { CHECK(a == 42); }

int main(int, char **argv)
{
	static const test_case cases[] = {
		CASE(static_constructor), CASE(throw_commits), CASE(catch_inside), CASE(cancel_in_handler),
		CASE(cancel_after_handler), CASE(cancel_after_uninstrumented_throw), CASE(restart_while_unwinding),
		CASE(restart_at_commit), CASE(restart_after_rethrow), CASE(new_and_delete), CASE(nothrow_operators),
		CASE(destructor_is_rolled_back), CASE(destructor_without_clone_waits_for_the_commit),
		CASE(kept_exception_lives_on), CASE(destructors_are_atomic), CASE(destructors_run_inside),
	};

	return run_cases(cases, COUNT(cases), argv);
}
