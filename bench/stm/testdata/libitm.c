// The workloads of this module, for GCC's libitm.
//
// Usage: libitm WORKLOAD THREADS OPERATIONS WRITE_PERCENT. Prints the nanoseconds taken.

#include <assert.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

// harness_test.go has the same numbers.
enum { SIZE = 1024, SCAN_ONE_IN = 1000, QUEUE_CAPACITY = 64, MAX_THREADS = 8 };

static long accounts[SIZE], count, head, tail, slots[QUEUE_CAPACITY];

static struct node {
	long key, value;
	struct node *children[2];
} nodes[SIZE], *buckets[SIZE], *root;

static uint64_t write_percent;

static void transfer(uint64_t random)
{
	long *from = &accounts[random % SIZE], *to = &accounts[(random >> 16) % SIZE];
	__transaction_atomic {
		--*from;
		++*to;
	}
}

__attribute__((noinline)) static long total(void)
{
	long sum = 0;
	__transaction_atomic {
		for (int i = 0; i < SIZE; i++)
			sum += accounts[i];
	}
	return sum;
}

static void scan(uint64_t random)
{
	if ((random >> 32) % SCAN_ONE_IN == 0)
		assert(total() == 0);
	else
		transfer(random);
}

__attribute__((transaction_safe, noinline)) static struct node **find(struct node **link, long key)
{
	for (struct node *n; (n = *link) && n->key != key;)
		link = &n->children[key > n->key];
	return link;
}

__attribute__((noinline)) static long get(struct node **link, long key)
{
	long value;
	__transaction_atomic { value = (*find(link, key))->value; }
	return value;
}

__attribute__((noinline)) static void set(struct node **link, long key, long value)
{
	__transaction_atomic { (*find(link, key))->value = value; }
}

static void read_mostly(struct node **link, uint64_t random)
{
	long key = random % SIZE;
	if ((random >> 32) % 100 < write_percent)
		set(link, key, key + (random >> 16) % SIZE * SIZE);
	else
		assert(get(link, key) % SIZE == key);
}

static void map(uint64_t random) { read_mostly(&buckets[random % SIZE], random); }
static void tree(uint64_t random) { read_mostly(&root, random); }

static void counter(uint64_t random)
{
	(void)random;
	__transaction_atomic { count++; }
}

__attribute__((noinline)) static long exchange(long *end, long item)
{
	long old;
	__transaction_atomic {
		old = slots[*end];
		slots[*end] = item;
		*end = (*end + 1) % QUEUE_CAPACITY;
	}
	return old;
}

static void queue(uint64_t random)
{
	(void)random;
	exchange(&tail, 1);
	assert(exchange(&head, 0) == 1);
}

static const struct {
	const char *name;
	void (*op)(uint64_t);
} workloads[] = {
	{"transfer", transfer}, {"scan", scan},       {"map", map},
	{"tree", tree},         {"counter", counter}, {"queue", queue},
};

static void (*op)(uint64_t);
static long threads, operations;

static void *work(void *argument)
{
	long i = (long)argument;
	uint64_t random = (uint64_t)(i + 1) * 0x9e3779b97f4a7c15;
	for (long n = (operations + i) / threads; n > 0; n--) {
		random ^= random << 13;
		random ^= random >> 7;
		random ^= random << 17;
		op(random);
	}
	return NULL;
}

static void fill(void)
{
	for (long i = 0; i < SIZE; i++) { // a shuffle
		long j = rand() % (i + 1);
		nodes[i] = nodes[j];
		nodes[j].key = nodes[j].value = i;
	}
	for (struct node *n = nodes; n < nodes + SIZE; n++)
		*find(op == tree ? &root : &buckets[n->key], n->key) = n;
}

static long nanoseconds(void)
{
	struct timespec t;
	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec * 1000000000 + t.tv_nsec;
}

int main(int argc, char **argv)
{
	assert(argc == 5);
	for (size_t i = 0; i < sizeof workloads / sizeof *workloads; i++)
		if (strcmp(argv[1], workloads[i].name) == 0)
			op = workloads[i].op;
	threads = atol(argv[2]);
	operations = atol(argv[3]);
	write_percent = atol(argv[4]);
	assert(op && threads > 0 && threads <= MAX_THREADS);
	fill();

	pthread_t ids[MAX_THREADS];
	long start = nanoseconds();
	for (long i = 0; i < threads; i++)
		if (pthread_create(&ids[i], NULL, work, (void *)i) != 0)
			abort();
	for (long i = 0; i < threads; i++)
		pthread_join(ids[i], NULL);
	printf("%ld\n", nanoseconds() - start);

	assert(total() == 0 && head == tail && count == (op == counter ? operations : 0));
}
