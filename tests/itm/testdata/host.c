/* Loads and unloads $PLUGIN while another thread looks up clones. */
#include <dlfcn.h>
#include <stdatomic.h>

#include "check.h"

typedef void adder(long *) __attribute__((transaction_safe));

static atomic_bool done;
long mine, theirs;

static OPAQUE void call(adder *function, long *to, bool cancel)
{
	__transaction_atomic {
		function(to);
		if (cancel)
			__transaction_cancel;
	}
}

static SAFE void own_add(long *to)
{
	++*to;
}

static void *look_up(void *unused)
{
	for (; !done; usleep(1))
		call(own_add, &theirs, true);
	return unused;
}

static void reload(void)
{
	pthread_t thread = spawn(look_up, 0);

	for (int i = 0; i < 10; i++) {
		void *plugin = dlopen(getenv("PLUGIN"), RTLD_NOW);

		CHECK(plugin && *(long *)dlsym(plugin, "loads") == 1);
		adder *add = *(adder **)dlsym(plugin, "plugin_add");

		call(add, &mine, true);
		call(add, &mine, false);
		CHECK(dlclose(plugin) == 0);
		__transaction_relaxed { /* no clone is left */
			CHECK(_ITM_getTMCloneOrIrrevocable(add) == (void *)add);
		}
	}
	done = true;
	pthread_join(thread, NULL);
	CHECK(mine == 10 && theirs == 0);
}

/* Enough pairs to outgrow the index, in two tables that overlap. */
static void tables(void)
{
	enum { PAIRS = 500 };
	static char code[2 * PAIRS];
	static void *first[PAIRS][2], *second[PAIRS][2];

	for (int i = 0; i < PAIRS; i++) {
		first[i][0] = second[i][0] = &code[i];
		first[i][1] = second[i][1] = &code[PAIRS + i];
	}
	_ITM_registerTMCloneTable(first, PAIRS);
	_ITM_registerTMCloneTable(second, PAIRS);
	_ITM_deregisterTMCloneTable(first);
	for (int i = 0; i < PAIRS; i++)
		CHECK(_ITM_getTMCloneSafe(&code[i]) == &code[PAIRS + i]);
	_ITM_deregisterTMCloneTable(second);
}

int main(int, char **argv)
{
	static const struct test_case cases[] = {CASE(reload), CASE(tables)};

	return run_cases(cases, COUNT(cases), argv);
}
