/*
 * workloads NAME THREADS MILLISECONDS
 *
 * Runs one workload for about that long, checks its invariant, and prints the
 * wall time divided by the operations of all threads, in nanoseconds.
 */
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define SAFE __attribute__((transaction_safe))
/* A transaction returns twice, like setjmp, so each gets a small function of its own. */
#define ATOMIC __attribute__((noinline))

enum { MAX_THREADS = 256 };

struct worker {
	_Alignas(128) uint64_t random;
	long operations, added; /* added: to the size of the shared structure */
	int number;
	pthread_t thread;
};

static int threads;

static unsigned pick(struct worker *w, unsigned limit)
{
	w->random = w->random * 6364136223846793005u + 1442695040888963407u;
	return (w->random >> 32) * limit >> 32;
}

/* transfers: between two of 1,024 accounts. */

enum { ACCOUNTS = 1024 };
long accounts[ACCOUNTS];

static ATOMIC void transfer(unsigned from, unsigned to)
{
	__transaction_atomic {
		accounts[from]--;
		accounts[to]++;
	}
}

static void transfers_step(struct worker *w)
{
	unsigned from = pick(w, ACCOUNTS);

	transfer(from, pick(w, ACCOUNTS));
}

static long transfers_size(void)
{
	long sum = 0;

	for (int i = 0; i < ACCOUNTS; i++)
		sum += accounts[i];
	return sum;
}

/* Three sets, each half full: 80% look-ups, 10% insertions and 10% removals. */

enum operation { FIND, INSERT, REMOVE };

static enum operation pick_operation(struct worker *w)
{
	unsigned n = pick(w, 10);

	return n == 0 ? INSERT : n == 1 ? REMOVE : FIND;
}

/* list: sorted and singly linked. hash: a table of such lists. */

enum { LIST_KEYS = 512, HASH_KEYS = 1 << 16, BUCKETS = 1 << 14 };

struct link {
	long key;
	struct link *next;
} *buckets[BUCKETS];

/* Returns the change in size, or for FIND whether the key is there. */
static ATOMIC int list_apply(struct link **at, enum operation operation, long key)
{
	__transaction_atomic {
		struct link *link;

		while ((link = *at) && link->key < key)
			at = &link->next;
		bool found = link && link->key == key;

		if (operation == INSERT && !found) {
			struct link *added = malloc(sizeof *added);

			added->key = key;
			added->next = link;
			*at = added;
			return 1;
		}
		if (operation == REMOVE && found) {
			*at = link->next;
			free(link);
			return -1;
		}
		return operation == FIND && found;
	}
}

static void lists_step(struct worker *w, unsigned keys, unsigned lists)
{
	enum operation operation = pick_operation(w);
	unsigned key = pick(w, keys);
	int result = list_apply(&buckets[key % lists], operation, key);

	w->added += operation == FIND ? 0 : result;
}

static void list_step(struct worker *w)
{
	lists_step(w, LIST_KEYS, 1);
}

static void hash_step(struct worker *w)
{
	lists_step(w, HASH_KEYS, BUCKETS);
}

static long lists_size(void)
{
	long size = 0;

	for (int i = 0; i < BUCKETS; i++)
		for (struct link *link = buckets[i]; link; link = link->next)
			size++;
	return size;
}

/* tree: a treap. */

enum { TREE_KEYS = 1 << 16 };

struct node {
	long key, value;
	struct node *child[2];
	struct link *bookings;
} *tree;

static SAFE uint64_t priority(long key)
{
	uint64_t mixed = key * 0x9e3779b97f4a7c15;

	return (mixed ^ mixed >> 31) * 0xbf58476d1ce4e5b9;
}

static SAFE struct node **tree_place(struct node **at, long key)
{
	for (struct node *node; (node = *at) && node->key != key;)
		at = &node->child[key > node->key];
	return at;
}

static SAFE void lift_child(struct node **at, int side)
{
	struct node *parent = *at, *child = parent->child[side];

	parent->child[side] = child->child[!side];
	child->child[!side] = parent;
	*at = child;
}

static SAFE bool tree_insert(struct node **at, long key, long value)
{
	struct node *node = *at;

	if (!node) {
		*at = node = calloc(1, sizeof *node);
		node->key = key;
		node->value = value;
		return true;
	}
	int side = key > node->key;

	if (key == node->key || !tree_insert(&node->child[side], key, value))
		return false;
	if (priority(node->child[side]->key) > priority(node->key))
		lift_child(at, side);
	return true;
}

static SAFE bool tree_remove(struct node **root, long key)
{
	struct node **at = tree_place(root, key), *node = *at;

	if (!node)
		return false;
	while (node->child[0] && node->child[1]) {
		int side = priority(node->child[1]->key) > priority(node->child[0]->key);

		lift_child(at, side);
		at = &(*at)->child[!side];
	}
	*at = node->child[node->child[0] == NULL];
	free(node);
	return true;
}

static ATOMIC int tree_apply(enum operation operation, long key)
{
	__transaction_atomic {
		if (operation == FIND)
			return *tree_place(&tree, key) != NULL;
		return operation == INSERT ? tree_insert(&tree, key, 1) : -tree_remove(&tree, key);
	}
}

static void tree_step(struct worker *w)
{
	enum operation operation = pick_operation(w);
	int result = tree_apply(operation, pick(w, TREE_KEYS));

	w->added += operation == FIND ? 0 : result;
}

/* Adds up the values and the bookings. */
static long total(const struct node *node)
{
	if (!node)
		return 0;
	long sum = node->value + total(node->child[0]) + total(node->child[1]);

	for (struct link *booking = node->bookings; booking; booking = booking->next)
		sum++;
	return sum;
}

static long tree_size(void)
{
	return total(tree);
}

/*
 * overdrafts and lookups: a transfer and a search of the tree, which may be cancelled.
 * They cancel before they write, since on one thread GCC's library would undo nothing.
 */

static ATOMIC void withdraw(unsigned from, unsigned to)
{
	__transaction_atomic {
		if (accounts[from] < -100)
			__transaction_cancel;
		accounts[from]--;
		accounts[to]++;
	}
}

static void overdrafts_step(struct worker *w)
{
	unsigned from = pick(w, ACCOUNTS);

	withdraw(from, pick(w, ACCOUNTS));
}

static ATOMIC void add_to_value(long key, long *added)
{
	__transaction_atomic {
		struct node *node = *tree_place(&tree, key);

		if (!node)
			__transaction_cancel;
		node->value++;
		++*added;
	}
}

static void lookups_step(struct worker *w)
{
	if (!tree) /* the warm-up: one key in 64 is missing */
		for (long key = 0; key < TREE_KEYS / 2; key++)
			w->added += key % 64 ? tree_apply(INSERT, key) : 0;
	add_to_value(pick(w, TREE_KEYS / 2), &w->added);
}

/* memcpy: 16 KiB from one of 64 blocks to another. Each block holds one byte value. */

enum { BLOCKS = 64, BLOCK_SIZE = 16 << 10 };
unsigned char blocks[BLOCKS][BLOCK_SIZE];

static ATOMIC void copy_block(unsigned from, unsigned to, int fill)
{
	__transaction_atomic {
		if (from == to)
			memset(blocks[to], fill, BLOCK_SIZE);
		else
			memcpy(blocks[to], blocks[from], BLOCK_SIZE);
	}
}

static void memcpy_step(struct worker *w)
{
	unsigned from = pick(w, BLOCKS);

	copy_block(from, pick(w, BLOCKS), w->operations);
}

static long torn_blocks(void)
{
	long torn = 0;

	for (int i = 0; i < BLOCKS; i++)
		torn += memcmp(blocks[i], blocks[i] + 1, BLOCK_SIZE - 1) != 0;
	return torn;
}

/* reservations: customers query several kinds of stock, book the best, and check out. */

enum { KINDS = 3, ITEMS = 1 << 12, CUSTOMERS = 1 << 12, QUERIES = 6, RESTOCK = 8 };
struct node *stock[KINDS], *customers;

static ATOMIC void book(long customer, const long *items)
{
	__transaction_atomic {
		struct node *best = NULL;
		long best_item = 0;

		for (int i = 0; i < QUERIES; i++) {
			struct node *node = *tree_place(&stock[items[i] % KINDS], items[i]);

			if (node && node->value > (best ? best->value : 0)) {
				best = node;
				best_item = items[i];
			}
		}
		if (best) {
			tree_insert(&customers, customer, 0);
			struct node *node = *tree_place(&customers, customer);
			struct link *booking = malloc(sizeof *booking);

			booking->key = best_item;
			booking->next = node->bookings;
			node->bookings = booking;
			best->value--;
		}
	}
}

static ATOMIC void check_out(long customer)
{
	__transaction_atomic {
		struct node *node = *tree_place(&customers, customer);

		for (struct link *booking = node ? node->bookings : NULL, *next; booking; booking = next) {
			(*tree_place(&stock[booking->key % KINDS], booking->key))->value++;
			next = booking->next;
			free(booking);
		}
		tree_remove(&customers, customer);
	}
}

static ATOMIC bool restock(long item)
{
	__transaction_atomic {
		return tree_insert(&stock[item % KINDS], item, RESTOCK);
	}
}

static void reservations_step(struct worker *w)
{
	unsigned choice = pick(w, 10);
	long items[QUERIES];

	for (int i = 0; i < QUERIES; i++)
		items[i] = pick(w, KINDS * ITEMS);
	if (choice == 0)
		w->added += restock(items[0]) ? RESTOCK : 0;
	else if (choice <= 2)
		check_out(pick(w, CUSTOMERS));
	else
		book(pick(w, CUSTOMERS), items);
}

static long reservations_size(void)
{
	return total(stock[0]) + total(stock[1]) + total(stock[2]) + total(customers);
}

/* The last two are where running one transaction at a time would lose. */

/* compute: a transfer whose accounts take a few microseconds to work out. */

static __attribute__((transaction_pure, noipa)) unsigned work_out(uint64_t seed)
{
	for (int i = 0; i < 2000; i++)
		seed = priority(seed);
	return seed % ACCOUNTS;
}

static ATOMIC void compute(unsigned from)
{
	__transaction_atomic {
		accounts[work_out(from + accounts[from]--)]++;
	}
}

static void compute_step(struct worker *w)
{
	compute(pick(w, ACCOUNTS));
}

/* polling: even threads fill a small buffer and odd ones empty it. Only successes count. */

enum { BUFFER = 4 };
long buffered;

static ATOMIC bool try_add(int amount)
{
	__transaction_atomic {
		if (buffered + amount < 0 || buffered + amount > BUFFER)
			return false;
		buffered += amount;
		return true;
	}
}

static void polling_step(struct worker *w)
{
	int amount = (threads == 1 ? w->operations : w->number) % 2 ? -1 : 1;

	if (try_add(amount))
		w->added += amount;
	else
		w->operations--;
}

static long polling_size(void)
{
	return buffered;
}

static const struct workload {
	const char *name;
	void (*step)(struct worker *);
	long (*size)(void); /* must equal what the workers added */
	long warm_up;	    /* steps that bring it to a steady size */
} workloads[] = {
	{"transfers", transfers_step, transfers_size, 0},
	{"list", list_step, lists_size, 16 * LIST_KEYS},
	{"tree", tree_step, tree_size, 16 * TREE_KEYS},
	{"hash", hash_step, lists_size, 16 * HASH_KEYS},
	{"overdrafts", overdrafts_step, transfers_size, 0},
	{"lookups", lookups_step, tree_size, 1},
	{"memcpy", memcpy_step, torn_blocks, 4 * BLOCKS},
	{"reservations", reservations_step, reservations_size, 16 * KINDS * ITEMS},
	{"compute", compute_step, transfers_size, 0},
	{"polling", polling_step, polling_size, 0},
}, *workload;

static struct worker workers[MAX_THREADS + 1];
static pthread_barrier_t start;
static _Alignas(128) atomic_bool stop;

static void *work(void *argument)
{
	struct worker *w = argument;

	pthread_barrier_wait(&start);
	for (; !atomic_load_explicit(&stop, memory_order_relaxed); w->operations++)
		workload->step(w);
	return NULL;
}

/* It has a thread of its own, so that a run with one thread has just one using transactions. */
static void *warm_up(void *argument)
{
	for (long i = 0; i < workload->warm_up; i++)
		workload->step(argument);
	return NULL;
}

static double nanoseconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1e9 + now.tv_nsec;
}

int main(int argc, char **argv)
{
	for (size_t i = 0; argc == 4 && i < sizeof workloads / sizeof *workloads; i++)
		if (strcmp(argv[1], workloads[i].name) == 0)
			workload = &workloads[i];
	if (!workload || (threads = atoi(argv[2])) < 1 || threads > MAX_THREADS) {
		fputs("usage: workloads NAME THREADS MILLISECONDS\n", stderr);
		return 2;
	}
	long milliseconds = atol(argv[3]), operations = 0;
	struct worker *first = &workers[MAX_THREADS];

	pthread_create(&first->thread, NULL, warm_up, first);
	pthread_join(first->thread, NULL);
	long added = first->added;

	pthread_barrier_init(&start, NULL, threads + 1);
	for (int i = 0; i < threads; i++) {
		workers[i] = (struct worker){.random = priority(i + 1), .number = i};
		pthread_create(&workers[i].thread, NULL, work, &workers[i]);
	}
	double began = nanoseconds();

	pthread_barrier_wait(&start);
	nanosleep(&(struct timespec){milliseconds / 1000, milliseconds % 1000 * 1000000}, NULL);
	stop = true;
	double elapsed = nanoseconds() - began;

	for (int i = 0; i < threads; i++) {
		pthread_join(workers[i].thread, NULL);
		operations += workers[i].operations;
		added += workers[i].added;
	}
	if (workload->size() != added) {
		fprintf(stderr, "%s: the size is %ld, not %ld\n", workload->name, workload->size(), added);
		return 1;
	}
	printf("%.1f\n", elapsed / operations);
	return 0;
}
