// What the examples share: a spin lock for the fallback path, and threads.
#include <htmintrin.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/auxv.h>

#define OWN_LINE _Alignas(128)

enum { THREADS = 3, ATTEMPTS = 5, LOCK_BUSY = 0xfe };

static OWN_LINE atomic_bool locked;

static inline void await_unlocked(void) {
	while (atomic_load_explicit(&locked, memory_order_relaxed)) {}
}

static inline void lock(void) {
	while (atomic_exchange_explicit(&locked, true, memory_order_acquire)) await_unlocked();
}

static inline void unlock(void) { atomic_store_explicit(&locked, false, memory_order_release); }

// subscribe puts the lock in the transaction's footprint, so that taking it aborts the transaction.
static inline void subscribe(void) {
	if (atomic_load_explicit(&locked, memory_order_acquire)) __builtin_tabort(LOCK_BUSY);
}

static inline bool have_htm(void) { return getauxval(AT_HWCAP2) & PPC_FEATURE2_HAS_HTM; }

static inline bool failed_for_good(void) { return _TEXASRU_FAILURE_PERSISTENT(__builtin_get_texasru()); }

static inline void run_threads(void *(*work)(void *)) {
	pthread_t threads[THREADS];
	for (long i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, work, (void *)i);
	for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
}
