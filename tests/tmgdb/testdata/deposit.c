/* One thread and one transaction, whose registers and stores a debugger can follow. */
#include <htmintrin.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A checkpointed register that the compiler leaves alone. */
register long mark asm("r14");

struct account {
	_Alignas(128) long balance;
	int deposits;
} accounts[2] = {{100, 0}, {200, 0}};

long *nowhere;
int attempts = 1;

__attribute__((noinline)) long deposit(volatile struct account *to, long amount)
{
	to->balance += amount; /* first store */
	to->deposits++; /* second store */
	return to->balance; /* return */
}

__attribute__((noinline)) static void nest(void)
{
	if (__builtin_tbegin(0)) {
		accounts[0].deposits++; /* nested */
		__builtin_tsuspend();
		attempts = 0; /* suspended */
		__builtin_tresume();
		__builtin_tend(0); /* inner end */
	}
}

int main(int argc, char **argv)
{
	const char *mode = argc > 1 ? argv[1] : "";
	int nested = !strcmp(mode, "nest"), crashes = !strcmp(mode, "crash"), refuses = !strcmp(mode, "refuse");

	if (!strcmp(mode, "retry"))
		attempts = 5;
	for (int attempt = 1; attempt <= attempts; attempt++) {
		mark = 1; /* before */
		if (__builtin_tbegin(0)) { /* tbegin */
			mark = 2; /* inside */
			deposit(&accounts[1], 50); /* call */
			if (nested) /* after call */
				nest();
			if (crashes)
				*nowhere = 1; /* crash */
			if (refuses)
				__builtin_tabort(0x42);
			__builtin_tend(0); /* tend */
			printf("committed: attempt %d, balance %ld\n", attempt, accounts[1].balance); /* committed */
			exit(0);
		}
		asm volatile("" : "+r"(mark)); /* or the compiler would assume that it is 1 */
		printf("aborted: code %#lx, mark %ld, balance %ld\n", __builtin_get_texasr() >> 56, mark, accounts[1].balance); /* handler */
	}
	exit(3);
}
