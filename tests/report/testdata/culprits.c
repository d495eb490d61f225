// Transactions that are aborted by code which their source does not show, and others
// that abort in the same way by themselves. The argument picks one.
#define _GNU_SOURCE
#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static _Alignas(128) volatile long many[100][16];
static void *volatile block;
static volatile int size = 8;

static void binding(void) { many[0][0] = strtol("17", NULL, size + 2) + strverscmp("a", (char *)block); } // binding
static void allocation(void) { block = malloc(size << 24); } // allocation
static void assertion(void) { assert(size == 0); } // assertion
static void overrun(void) { ((volatile char *)block)[size] = 1; } // overrun
static void copy(void) { memset(block, 0, size + 1); } // copy
static void call(void) { getppid(); } // call

static void overflow(void)
{
	for (int i = 0; i < 100; i++)
		many[i][0]++; // overflow
}

int main(int argc, char **argv)
{
	static const struct { const char *name; void (*body)(void); } table[] = {
		{"binding", binding}, {"allocation", allocation}, {"assertion", assertion}, {"overrun", overrun},
		{"copy", copy}, {"call", call}, {"overflow", overflow},
	};
	size_t row = 0;

	while (argc > 1 && strcmp(argv[1], table[row].name) != 0)
		row++;
	block = calloc(1, size);
	for (int i = 0; i < 5; i++) {
		if (__builtin_tbegin(0)) {
			table[row].body();
			__builtin_tend(0);
		}
	}
	return 0;
}
