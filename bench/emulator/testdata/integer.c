/* Branches, calls and scattered memory: sorting, hashing, a sieve and a small interpreter. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { KEYS = 1 << 20, BUCKETS = 1 << 18, SIEVE = 20000000 };

static uint64_t next_random(void)
{
	static uint64_t x = 88172645463325252u;
	x ^= x << 13, x ^= x >> 7, x ^= x << 17;
	return x;
}

static int compare(const void *a, const void *b)
{
	uint32_t x = *(const uint32_t *)a, y = *(const uint32_t *)b;
	return (x > y) - (x < y);
}

static uint64_t sort(void)
{
	static uint32_t keys[KEYS];
	for (int i = 0; i < KEYS; i++)
		keys[i] = next_random();
	qsort(keys, KEYS, sizeof *keys, compare);
	return keys[KEYS / 2];
}

static uint64_t hash(void)
{
	static struct node { struct node *next; uint64_t key; } *buckets[BUCKETS];
	uint64_t found = 0;
	for (int i = 0; i < 2 * KEYS; i++) {
		uint64_t key = next_random() % 300007;
		struct node **link = &buckets[key * 2654435761u % BUCKETS];
		while (*link && (*link)->key != key)
			link = &(*link)->next;
		if (*link)
			found++;
		else if ((*link = calloc(1, sizeof **link)))
			(*link)->key = key;
	}
	return found;
}

static uint64_t sieve(void)
{
	static char composite[SIEVE];
	uint64_t primes = 0;
	for (long i = 2; i < SIEVE; i++) {
		if (composite[i])
			continue;
		primes++;
		for (long j = i * i; j < SIEVE; j += i)
			composite[j] = 1;
	}
	return primes;
}

static uint64_t interpret(void)
{
	uint8_t program[64];
	uint64_t a = 1, b = 2;
	for (int i = 0; i < 64; i++)
		program[i] = next_random() % 8;
	for (long step = 0; step < 40000000; step++) {
		switch (program[step % 64]) {
		case 0: a += b; break;
		case 1: b ^= a >> 3; break;
		case 2: a *= 5; break;
		case 3: b -= step; break;
		case 4: a = a << 1 | a >> 63; break;
		case 5: b += a % 7; break;
		case 6: a ^= b; break;
		default: b++;
		}
	}
	return a ^ b;
}

static uint64_t fibonacci(int n) { return n < 2 ? (uint64_t)n : fibonacci(n - 1) + fibonacci(n - 2); }

int main(int argc, char **argv)
{
	(void)argv;
	printf("%lu\n", sort());
	printf("%lu\n", hash());
	printf("%lu\n", sieve());
	printf("%lu\n", interpret());
	printf("%lu\n", fibonacci(36 + argc));
	return 0;
}
