// A transaction for each kind of advice, which -DFOLLOWED takes, and others that
// only look as if they needed it. The argument picks one.
#include <assert.h>
#include <htmintrin.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define OWN_LINE _Alignas(128)
#define UNUSED __attribute__((unused))
#ifdef FOLLOWED
#define PAD OWN_LINE
enum { followed = true };
#else
#define PAD
enum { followed = false };
#endif

enum { ROUNDS = 400, ATTEMPTS = 8, THREADS = 2, BUSY = 0xff };

static OWN_LINE union { char padding[128]; struct { atomic_int held; } s; } lock;
static OWN_LINE struct { OWN_LINE bool stubborn, hasty; } policy;
static OWN_LINE volatile char big[THREADS][100][128];

static inline __attribute__((always_inline)) void enter(void)
{
	for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
		while (!policy.hasty && lock.s.held) {}
		if (__builtin_tbegin(0)) {
			if (lock.s.held)
				__builtin_tabort(BUSY);
			return;
		}
		unsigned why = __builtin_get_texasru();
		if (!policy.stubborn && _TEXASRU_FAILURE_PERSISTENT(why) && _TEXASRU_FAILURE_CODE(why) != BUSY)
			break;
	}
	while (atomic_exchange(&lock.s.held, 1)) {}
}

static inline __attribute__((always_inline)) void leave(void)
{
	if (lock.s.held)
		lock.s.held = 0;
	else
		__builtin_tend(0);
}

static inline void work(int n)
{
	while (n-- > 0)
		__asm__ volatile("nop" ::: "memory");
}

#define ATOMIC(...) do { enter(); __VA_ARGS__; work(20); leave(); } while (0)
#define ONCE(rot, ...) ({ bool began = __builtin_tbegin(rot); if (began) { __VA_ARGS__; __builtin_tend(0); } began; })
#define CASE(name) static void name(UNUSED long id, UNUSED int round)

// False sharing.

CASE(fields)
{
	static OWN_LINE struct { PAD long hits; PAD long misses; } stats;
	if (id)
		ATOMIC(stats.hits++);
	else
		ATOMIC(stats.misses++);
	__asm__("" :: "r"(&stats));
}

OWN_LINE long apples __attribute__((section(".data.fruit")));
PAD long pears __attribute__((section(".data.fruit")));

CASE(variables) { ATOMIC(if (id) apples++; else pears++); }

static OWN_LINE volatile struct { PAD long n; } counts[THREADS];

CASE(elements) { ATOMIC(counts[id].n++); }

static struct account { long balance; } *accounts[THREADS];

static __attribute__((noipa)) void *xmalloc(size_t size) { return memset(followed ? aligned_alloc(128, 128) : malloc(size), 0, size); }

static __attribute__((noipa)) void add(long *to) { ++*to; }

CASE(objects)
{
	struct account *mine = accounts[id];
	ATOMIC(mine->balance++);
}

// The same code has been handed a local variable before, and a char * covers the heap.
CASE(unrelated)
{
	long scratch = 0;
	char *volatile bytes = (char *)accounts[id];
	ATOMIC(add(&scratch); add((long *)bytes));
}

// Each thread takes every other one of so many elements that padding cannot fit.
CASE(crowded)
{
	static OWN_LINE volatile long cells[THREADS * 80];
	ATOMIC(for (int i = 0; i < 80; i++) cells[followed ? id * 80 + i : i * THREADS + id]++);
}

static struct node { OWN_LINE volatile long key; struct node *volatile next; } nodes[20];

static void relink(int round)
{
	ONCE(0, struct node *n = nodes; while (n->key < round % 19) n = n->next; n->next = n + 1; work(40));
}

// The reader's load of key wins, and then it loads next.
CASE(list)
{
	for (int i = 0; id && i < 10; i++)
		for (struct node *n = nodes; n; n = n->next)
			(void)n->key;
	if (!id)
		relink(round);
}

// Each transaction finds the same node by its key, and is mostly aborted before it gets to next.
CASE(found) { ATOMIC(if (nodes[3].key == 3) { work(200); nodes[3].next = &nodes[4]; }); }

// This one never looks at next.
CASE(keys)
{
	static OWN_LINE volatile struct { PAD long key; PAD long value; } pair;
	if (id)
		(void)pair.key, work(60);
	else
		ONCE(0, pair.value++; work(40));
}

// They meet in a line with no common data, but go on to really share another.
CASE(twice)
{
	static OWN_LINE volatile struct { OWN_LINE long n; } total;
	if (id)
		ATOMIC(counts[1].n++; total.n++);
	else
		ATOMIC(total.n++; counts[0].n++);
}

// True sharing.

CASE(shared) { ATOMIC(counts[followed ? id : 0].n++); }

CASE(polled)
{
	if (id == 0)
		ATOMIC(counts[0].n++);
	else if (work(60), !followed || round % 20 == 0)
		(void)counts[0].n;
}

// The only plain accesses are the fallback path's.
CASE(falling)
{
	ATOMIC(if (id && round % 4 == 0) getppid());
}

CASE(library)
{
	if (followed)
		big[id][0][0] += rand();
	ATOMIC(if (!followed) big[id][0][0] += rand());
}

CASE(suspended)
{
	static OWN_LINE volatile struct { PAD long data; PAD long progress; } one;
	if (id == 0)
		ONCE(0, one.data++; __builtin_tsuspend(); one.progress++; __builtin_tresume());
}

CASE(suspended_apart)
{
	ONCE(0, big[id][0][0]++; __builtin_tsuspend(); big[id][1][0]++; __builtin_tresume());
}

// Other causes, in one thread.

CASE(system_call)
{
	ATOMIC(if (!followed) getppid());
	getppid();
}

CASE(rare_call) { ATOMIC(if (round == 0) getppid()); }

static void sweep(int from, int to)
{
	for (int i = from; i < to; i++)
		big[0][i][0]++;
}

CASE(overflow)
{
	ATOMIC(sweep(0, followed ? 50 : 100));
	if (followed)
		ATOMIC(sweep(50, 100));
}

// Its conflicts come first, but without them it would overflow.
CASE(too_big) { ATOMIC(sweep(0, 100)); }

CASE(sometimes) { ATOMIC(for (int i = 0; i < round % 100; i++) big[0][followed ? 0 : i][i]++); }

static void scan(void)
{
	for (int i = 0; i < 100; i++)
		(void)big[0][i][0];
}

CASE(rollback_only)
{
	if (!ONCE(0, scan()))
		ONCE(1, scan());
}

CASE(stubborn)
{
	policy.stubborn = !followed;
	ATOMIC(getppid());
}

// There is no retry loop, and the fallback path takes no lock.
CASE(single_attempt)
{
	if (!ONCE(0, getppid()))
		getppid();
}

static void stay_in_fallback(long id, int round) { ATOMIC(if (id && round % 10 == 0) getppid(), work(2000)); }

CASE(hasty) { stay_in_fallback(id, round); }
CASE(patient) { stay_in_fallback(id, round); }

CASE(refusing)
{
	if (followed || !ONCE(0, __builtin_tabort(1)))
		big[id][0][0]++;
}

CASE(choosing) { ONCE(0, if (round % 2) __builtin_tabort(1)); }

CASE(flushing) { ATOMIC(if (!followed) __asm__ volatile("dcbf 0,%0" :: "r"(big) : "memory")); }

CASE(nesting)
{
	int depth = followed ? 1 : 100;
	ATOMIC(for (int i = 0; i < depth; i++) __builtin_tbegin(0); for (int i = 0; i < depth; i++) __builtin_tend(0));
}

CASE(allocating)
{
	void *volatile block = followed ? malloc(1 << 26) : NULL;
	ATOMIC(if (!followed) block = malloc(1 << 26));
	free(block);
}

CASE(asserting) { ONCE(0, assert(followed || round < 0)); }

// Nothing else calls strtol, so it is never bound unless the program is linked with -z now.
CASE(lazy) { ONCE(0, sweep(2, 40); big[0][0][0] = strtol((char *)big[0][1], NULL, 10)); }

static void (*operation)(long, int);
static pthread_barrier_t start;

static void *run(void *id)
{
	pthread_barrier_wait(&start);
	for (int round = 0; round < ROUNDS; round++)
		operation((long)id, round);
	return NULL;
}

int main(int argc, char **argv)
{
#define IN(threads, name) {#name, name, threads}
	static const struct { const char *name; void (*operation)(long, int); long threads; } table[] = {
		IN(2, fields), IN(2, variables), IN(2, elements), IN(2, objects), IN(2, unrelated), IN(2, crowded), IN(2, list), IN(2, keys),
		IN(2, twice), IN(2, shared), IN(2, polled), IN(2, falling), IN(2, library), IN(1, suspended), IN(1, suspended_apart),
		IN(1, system_call), IN(1, rare_call), IN(1, overflow), IN(1, sometimes), IN(1, rollback_only), IN(1, stubborn),
		IN(2, single_attempt), IN(2, hasty), IN(2, patient), IN(1, refusing), IN(1, choosing), IN(1, flushing), IN(1, nesting),
		IN(1, allocating), IN(1, asserting), IN(1, lazy), IN(2, too_big), IN(2, found),
	};
	pthread_t threads[THREADS];
	long n = 0;

	for (size_t i = 0; argc > 1 && i < sizeof table / sizeof *table; i++)
		if (strcmp(argv[1], table[i].name) == 0)
			operation = table[i].operation, n = table[i].threads;
	policy.hasty = operation == hasty && !followed;
	for (int i = 0; i < 20; i++)
		nodes[i].key = i, nodes[i].next = i < 19 ? &nodes[i + 1] : NULL;
	do
		for (int i = 0; i < THREADS; i++)
			accounts[i] = xmalloc(sizeof **accounts); // accounts
	while (!followed && (long)accounts[0] / 128 != (long)accounts[1] / 128);
	getppid(); // so that it is bound, like the next
	srand(rand());
	pthread_barrier_init(&start, NULL, n);
	for (long i = 0; i < n; i++)
		pthread_create(&threads[i], NULL, run, (void *)i);
	for (long i = 0; i < n; i++)
		pthread_join(threads[i], NULL);
	return n == 0;
}
