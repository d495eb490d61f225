/*
 * Stores to a read-only page in a hardware transaction. The handler makes the
 * page writable and returns, and the transaction commits when it is retried.
 *
 *	powerpc64le-linux-gnu-gcc -O2 -g -mhtm -o repair repair.c
 *	tmrun ./repair
 */
#include <htmintrin.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <ucontext.h>

#define MSR_TS (3UL << 33)

static long *page;
static volatile sig_atomic_t repairs;

static void unprotect(int signal, siginfo_t *info, void *context)
{
	ucontext_t *checkpoint = context;
	int in_transaction = checkpoint->uc_link && (checkpoint->uc_mcontext.regs->msr & MSR_TS);

	if (!in_transaction || info->si_addr != page || mprotect(page, sizeof *page, PROT_READ | PROT_WRITE))
		_Exit(128 + signal);
	repairs++;
}

int main(void)
{
	struct sigaction action = { .sa_sigaction = unprotect, .sa_flags = SA_SIGINFO };

	page = mmap(NULL, sizeof *page, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (page == MAP_FAILED || sigaction(SIGSEGV, &action, NULL)) {
		perror("repair");
		return 1;
	}
	for (int attempt = 0; attempt < 100; attempt++) {
		if (__builtin_tbegin(0)) {
			*page += 42;
			__builtin_tend(0);
			printf("committed %ld after %d repair\n", *page, repairs);
			return 0;
		}
	}
	fputs("repair: the transaction never committed\n", stderr);
	return 1;
}
