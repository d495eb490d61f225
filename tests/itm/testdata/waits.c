/* Under ml_wt, a commit waits for each transaction that it may have misled, and need wait for no other. */
#include <semaphore.h>
#include <stdatomic.h>

#include "check.h"

/* Each has an ownership record of its own. */
#define APART __attribute__((aligned(128)))
long source APART, copy APART, unrelated APART;

static atomic_bool lingering, may_leave;

/* Stays for 2 ms after it is told that it may leave, which is long enough to be overtaken. */
static PURE void stay(void)
{
	for (lingering = true; !may_leave;)
		usleep(100);
	usleep(2000);
	lingering = false;
}

static OPAQUE void *read_and_linger(void *unused)
{
	__transaction_atomic {
		opaque(source);
		stay();
	}
	return unused;
}

static pthread_t spawn_lingerer(void)
{
	may_leave = false;
	pthread_t thread = spawn(read_and_linger, 0);

	while (!lingering)
		usleep(100);
	return thread;
}

/* Hangs if a commit waits for a reader of other memory. */
static void unrelated_writer(void)
{
	pthread_t reader = spawn_lingerer();

	alarm(100);
	__transaction_atomic { unrelated++; }
	may_leave = true;
	pthread_join(reader, NULL);
}

static OPAQUE void *change_source(void *unused)
{
	__transaction_atomic { source++; }
	CHECK(!lingering);
	return unused;
}

/* It looks outside a transaction, to leave no mark that would make the writer take a new time. */
static void await_change(long *word, long old)
{
	while (__atomic_load_n(word, __ATOMIC_SEQ_CST) == old)
		usleep(100);
}

static OPAQUE void *relay(void *old)
{
	await_change(&source, (long)old);
	__transaction_atomic { copy = source; }
	CHECK(!lingering);
	return NULL;
}

/* The news of a commit passes through a second writer, and whoever gets it must wait too. */
static OPAQUE void second_hand(void)
{
	long old = copy = source;
	pthread_t threads[] = {spawn_lingerer(), spawn(change_source, 0), spawn(relay, old)};

	await_change(&copy, old);
	may_leave = true;
	__transaction_atomic { opaque(copy); }
	CHECK(!lingering);
	for (size_t i = 0; i < COUNT(threads); i++)
		pthread_join(threads[i], NULL);
}

/* More threads than there are marks. Each overwrites what the one before is reading, and then reads it. */

enum { CROWD = 80 };
static sem_t turns[CROWD + 1];
static pthread_barrier_t all_done;

static PURE void pass_turn(long next)
{
	lingering = true;
	sem_post(&turns[next]);
	usleep(2000);
	lingering = false;
}

static OPAQUE void *take_turn(void *number)
{
	sem_wait(&turns[(long)number]);
	change_source(NULL);
	__transaction_atomic {
		opaque(source);
		pass_turn((long)number + 1);
	}
	pthread_barrier_wait(&all_done); /* to end now would give this thread's mark to the next */
	return NULL;
}

static void crowd(void)
{
	pthread_t threads[CROWD];

	pthread_barrier_init(&all_done, NULL, CROWD);
	for (long i = 0; i <= CROWD; i++)
		sem_init(&turns[i], 0, i == 0);
	for (long i = 0; i < CROWD; i++)
		threads[i] = spawn(take_turn, i);
	for (long i = 0; i < CROWD; i++)
		pthread_join(threads[i], NULL);
}

int main(int, char **argv)
{
	static const struct test_case cases[] = {CASE(unrelated_writer), CASE(second_hand), CASE(crowd)};

	return run_cases(cases, COUNT(cases), argv);
}
