// Transactions that go wrong in known ways. The argument picks one.
// Tests find lines by the names in the comments at their ends.
#include <htmintrin.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define OWN_LINE _Alignas(128)

enum { ROUNDS = 300, ATTEMPTS = 4, THREADS = 3 };

static OWN_LINE struct { atomic_uint next, serving; } tickets;
static OWN_LINE struct { atomic_long aborts, fallbacks; } counts;
static OWN_LINE bool stubborn;
static _Thread_local bool locked;

static inline bool lock_is_free(void) { return tickets.next == tickets.serving; }

// The retry loop counts with an atomic addition, and so does the lock.
static inline __attribute__((always_inline)) void enter(void)
{
	for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
		if (__builtin_tbegin(0)) {
			if (!lock_is_free())
				__builtin_tabort(0xfe);
			return;
		}
		counts.aborts++;
		if (!stubborn && _TEXASRU_FAILURE_PERSISTENT(__builtin_get_texasru()))
			break;
		do
			sched_yield();
		while (!lock_is_free());
	}
	counts.fallbacks++;
	for (unsigned mine = tickets.next++; tickets.serving != mine;)
		sched_yield();
	locked = true;
}

static inline __attribute__((always_inline)) void leave(void)
{
	if (locked) {
		locked = false;
		tickets.serving++;
	} else {
		__builtin_tend(0);
	}
}

static __attribute__((noipa)) void enter_called(void) { enter(); }
static __attribute__((noipa)) void leave_called(void) { leave(); }

static void system_call(long id)
{
	(void)id;
	enter(); // syscall-site
	getppid(); // syscall-call
	leave();
}

static void overflow(long id)
{
	static OWN_LINE volatile char big[THREADS][100][128];

	enter_called(); // overflow-site
	for (int i = 0; i < 100; i++)
		big[id][i][0]++; // overflow-store
	leave_called();
}

// Each first touches bytes of its own in the line, and only then the same ones.
static void late(long id)
{
	static OWN_LINE volatile struct { long own[THREADS], total; } line;

	enter();
	line.own[id] = line.own[id] + line.total;
	line.total++;
	leave();
}

static struct slot { long count; } *slots;

static void heap(long id)
{
	enter();
	slots[id + 1].count++; // heap-store
	leave();
}

static void suspend(long id)
{
	static OWN_LINE volatile struct { long data, progress; } one;

	if (id == 0 && __builtin_tbegin(0)) {
		one.data++;
		__builtin_tsuspend();
		one.progress++; // suspend-store
		__builtin_tresume();
		__builtin_tend(0);
	}
}

// Run with glibc's elision turned on.
static void mutex(long id)
{
	static OWN_LINE pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
	static OWN_LINE struct { OWN_LINE long n; } sums[THREADS];

	pthread_mutex_lock(&lock); // mutex-site
	sums[id].n++;
	pthread_mutex_unlock(&lock);
}

static void forked(long id)
{
	static int children;

	if (id == 0 && children++ < 3) {
		pid_t child = fork();

		enter(); // fork-site
		leave();
		if (child == 0)
			_exit(0);
		waitpid(child, NULL, 0);
	}
}

static void hang(long id)
{
	if (id == 0 && __builtin_tbegin(0))
		__builtin_tend(0);
	pause();
}

static void (*operation)(long);
static pthread_barrier_t start;

static void *work(void *id)
{
	pthread_barrier_wait(&start);
	for (int i = 0; i < ROUNDS; i++)
		operation((long)id); // work-call
	return NULL;
}

int main(int argc, char **argv)
{
	static const struct { const char *name; void (*operation)(long); } table[] = {
		{"syscall", system_call}, {"stubborn", system_call}, {"overflow", overflow}, {"late", late}, {"heap", heap},
		{"suspend", suspend}, {"mutex", mutex}, {"fork", forked}, {"hang", hang},
	};
	pthread_t threads[THREADS];

	for (size_t i = 0; argc > 1 && i < sizeof table / sizeof *table; i++)
		if (strcmp(argv[1], table[i].name) == 0)
			operation = table[i].operation;
	stubborn = strcmp(argv[1], "stubborn") == 0;
	slots = calloc(THREADS + 1, sizeof *slots);
	pthread_barrier_init(&start, NULL, THREADS);
	for (long i = 0; i < THREADS; i++)
		pthread_create(&threads[i], NULL, work, (void *)i);
	for (int i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);
	printf("%ld aborts, %ld fallbacks\n", counts.aborts, counts.fallbacks);
	return 0;
}
