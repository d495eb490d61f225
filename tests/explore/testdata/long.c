// A correct program for the tests of explore's flags. Its argument says what it does;
// without one, it computes for long before its first transaction.
#include <stdio.h>
#include <string.h>
#include <sys/random.h>

int main(int argc, char **argv) {
	if (argc > 2 && !strcmp(argv[1], "waits")) // for a FIFO that nobody writes
		return fgetc(fopen(argv[2], "r+"));
	if (argc > 2 && !strcmp(argv[1], "signs")) {
		long signature;
		return getrandom(&signature, sizeof signature, 0) < 0 || fprintf(fopen(argv[2], "a"), "%lx\n", signature) < 0;
	}
	if (argc > 1 && !strcmp(argv[1], "talks")) {
		puts("result: 7");
		for (int i = 0; i < 5000; i++) puts("and so on");
		return 0;
	}
	for (long i = 0; i < 400000000; i++) __asm__ volatile(".rept 12\n nop\n .endr");
	if (__builtin_tbegin(0)) __builtin_tend(0);
}
