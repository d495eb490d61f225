/*
 * The fixed part of a generated program, which defines `transactions`. See
 * generator_test.go. With MODEL it becomes plain C that says what the result
 * should be, in which a cancel restores a copy of everything.
 */
#include <sched.h>

#include "check.h"

enum { THREADS = 3, ROUNDS = 10 };

struct item {
	uint64_t value;
	struct item *next;
};

struct world {
	uint8_t u8[8];
	uint16_t u16[8];
	uint32_t u32[8];
	uint64_t u64[8];
	uint8_t bytes[200];
	struct __attribute__((packed)) {
		uint8_t pad[5];
		uint64_t odd;
	} packed;
	uint64_t vector __attribute__((vector_size(16)));

	/* The fields above are hashed as bytes. */
	float f;
	double d;
	long double e;
	float _Complex cf;
	double _Complex cd;
	struct item *stack;
	void (*indirect)(struct world *, uint64_t) __attribute__((transaction_safe));
	uint64_t hash;
} worlds[THREADS];

typedef void transaction(struct world *, uint64_t *local);
extern transaction *const transactions[];

uint64_t contended;

#ifdef MODEL
#define RELAXED
#define ATOMIC
#define BEGIN(label, attribute) {                                                         \
	struct world world##label = *w;                                                   \
	uint64_t saved##label[] = {local[0], local[1], local[2], local[3], contended};
#define CANCEL(label, attribute) goto cancel##label
#define END(label)                                                                        \
	if (0) {                                                                          \
	cancel##label:                                                                    \
		*w = world##label;                                                        \
		memcpy(local, saved##label, 4 * sizeof *local);                           \
		contended = saved##label[4];                                              \
	} }
#define free(item) /* a cancel may bring it back */
#else
#define RELAXED __transaction_relaxed
#define ATOMIC __transaction_atomic
#define BEGIN(label, attribute) __transaction_atomic attribute {
#define CANCEL(label, attribute) __transaction_cancel attribute
#define END(label) }
#endif

static PURE void yield(void)
{
	sched_yield();
}

static SAFE void contend(void)
{
	if (contended++ % 8 == 0)
		yield();
}

static SAFE void push(struct world *w, uint64_t value)
{
	struct item *item = malloc(sizeof *item);

	*item = (struct item){value, w->stack};
	w->stack = item;
}

static SAFE void pop(struct world *w, uint64_t value)
{
	struct item *item = w->stack;

	if (item) {
		w->u64[value % 8] += item->value;
		w->stack = item->next;
		free(item);
	}
}

static OPAQUE __attribute__((transaction_unsafe)) void unsafe(struct world *w)
{
	w->u32[0]++;
	w->indirect = w->indirect == push ? pop : push;
}

static void mix(struct world *w, uint64_t value)
{
	w->hash = (w->hash ^ value) * 0x100000001b3;
	w->hash ^= w->hash >> 29;
}

static void *live(void *number)
{
	struct world *w = &worlds[(long)number];
	uint64_t local[4] = {1, 2, 3, (long)number};

	w->indirect = push;
	for (int round = 0; round < ROUNDS; round++)
		for (int t = 0; transactions[t]; t++) {
			w->u8[t % 8] = w->hash, w->u64[round % 8] ^= w->hash; /* keeps it from settling */
			transactions[t](w, local);
			for (size_t i = 0; i < offsetof(struct world, f); i += 8)
				mix(w, ({ uint64_t word; memcpy(&word, (char *)w + i, 8); word; }));
			mix(w, 1024 * (w->f + w->d + w->e + __real__ w->cf + __real__ w->cd));
			mix(w, local[0] + local[1] + local[2] + local[3] + (w->stack ? w->stack->value : 0));
		}
	return NULL;
}

/* With any argument, the threads take turns. */
int main(int argc, char **)
{
	pthread_t threads[THREADS];

	for (long i = 0; i < THREADS; i++)
		if (argc > 1)
			live((void *)i);
		else
			threads[i] = spawn(live, i);
	for (int i = 0; i < THREADS; i++) {
		if (argc == 1)
			pthread_join(threads[i], NULL);
		printf("%016lx\n", worlds[i].hash);
	}
	printf("%lu\n", contended);
	return 0;
}
