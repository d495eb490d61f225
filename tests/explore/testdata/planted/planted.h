// What the planted bugs share. Each program exits with 0 unless its bug shows, and -DMENDED mends it.
#include <htmintrin.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef MENDED
enum { mended = true };
#else
enum { mended = false };
#endif

#define OWN_LINE _Alignas(128)

typedef void *thread_main(void *);

// run starts a thread for each function, with its index, and waits for them all.
#define run(...) run_all((thread_main *[]){__VA_ARGS__, NULL})

static inline void run_all(thread_main **mains) {
	pthread_t threads[8];
	long n = 0;
	for (; mains[n]; n++) pthread_create(&threads[n], NULL, mains[n], (void *)n);
	while (n--) pthread_join(threads[n], NULL);
}

static inline void other_work(long rounds) {
	for (volatile long i = 0; i < rounds; i++) {}
}

static OWN_LINE atomic_int locked;

static inline void lock(void) {
	while (atomic_exchange(&locked, 1))
		while (locked) {}
}

static inline void unlock(void) { locked = 0; }

// elide begins a transaction that has the lock in its footprint, or returns false.
static inline __attribute__((always_inline)) bool elide(void) {
	if (!__builtin_tbegin(0)) return false;
	if (locked) __builtin_tabort(1);
	return true;
}

#define expect(condition) ((condition) ? (void)0 : (printf("wrong: %s\n", #condition), exit(1)))
