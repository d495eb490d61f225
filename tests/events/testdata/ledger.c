/*
 * Runs transactions of every kind, and prints its own count of each site's
 * commits and aborts. Usage: ledger ROUNDS [wait|leave], where wait makes it
 * print "ready" and read a byte first. With leave, the main thread then ends, and
 * another reads a second byte and does the work.
 */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PURE __attribute__((transaction_pure, noipa))
#define SITE __attribute__((noipa))

enum { TRANSFER, REFUSE, NESTED, PRINT, HOLD, PEEK, SITES };
static const char *const names[SITES] = {"transfer", "refuse", "nested", "print", "hold", "peek"};

/* A hardware abort takes back its attempt, so these count only software's. */
static __thread long attempts[SITES], commits[SITES];
static atomic_long all_attempts[SITES], all_commits[SITES];

static long rounds;
long accounts[8];
_Alignas(128) long contested;
_Alignas(128) static atomic_int held;

static PURE void attempt(int site) { attempts[site]++; }

static SITE void transfer(int from, int to)
{
	__transaction_atomic {
		attempt(TRANSFER);
		accounts[from]--;
		accounts[to]++;
	}
	commits[TRANSFER]++;
}

static SITE void refuse(int really)
{
	__transaction_atomic {
		attempt(REFUSE);
		accounts[0]++;
		if (really)
			__transaction_cancel;
	}
}

static SITE __attribute__((transaction_safe)) void inner(int cancel)
{
	__transaction_atomic {
		accounts[1]++;
		if (cancel)
			__transaction_cancel;
		accounts[1]--;
	}
}

static SITE void nested(void)
{
	__transaction_atomic {
		attempt(NESTED);
		inner(0);
		inner(1);
		/* Without a cancel of its own, GCC's libitm may run this irrevocably, and die of the inner one. */
		if (rounds < 0)
			__transaction_cancel;
	}
	commits[NESTED]++;
}

static SITE void print(void)
{
	__transaction_relaxed {
		attempt(PRINT);
		accounts[2] += fflush(stdout);
	}
	commits[PRINT]++;
}

static PURE void linger(void)
{
	held = 1;
	usleep(20000);
}

static SITE void hold(void)
{
	__transaction_atomic {
		attempt(HOLD);
		contested++; /* the winner's line */
		linger();
	}
	commits[HOLD]++;
}

static SITE long peek(void)
{
	long seen;

	__transaction_atomic {
		attempt(PEEK);
		seen = contested; /* the loser's line */
	}
	commits[PEEK]++;
	return seen;
}

static void add_up(void)
{
	for (int site = 0; site < SITES; site++) {
		all_attempts[site] += attempts[site];
		all_commits[site] += commits[site];
	}
}

static void *holder(void *unused)
{
	hold();
	add_up();
	return unused;
}

static void *worker(void *unused)
{
	for (long i = 0; i < rounds; i++) {
		transfer(i % 8, (i + 3) % 8);
		if (i % 10 == 0)
			refuse(1);
		if (i % 20 == 0)
			nested();
		if (i % 100 == 0)
			print();
	}
	add_up();
	return unused;
}

static void *run(void *wait)
{
	pthread_t threads[3];

	if (wait)
		getchar();
	/* Until there has been a conflict, unless the method has none. */
	for (int tries = 0; tries < 50 && attempts[PEEK] == commits[PEEK]; tries++) {
		held = 0;
		pthread_create(&threads[0], NULL, holder, NULL);
		while (!held)
			usleep(100);
		peek();
		pthread_join(threads[0], NULL);
	}
	for (int i = 0; i < 3; i++)
		pthread_create(&threads[i], NULL, worker, NULL);
	for (int i = 0; i < 3; i++)
		pthread_join(threads[i], NULL);
	add_up();
	for (int site = 0; site < SITES; site++)
		printf("%s %ld %ld\n", names[site], all_commits[site], all_attempts[site] - all_commits[site]);
	exit(0);
}

int main(int argc, char **argv)
{
	pthread_t heir;

	rounds = atol(argv[1]);
	if (argc == 2)
		run(NULL);
	puts("ready");
	fflush(stdout);
	if (strcmp(argv[2], "leave") != 0)
		run(argv);
	getchar();
	pthread_create(&heir, NULL, run, argv);
	pthread_exit(NULL);
}
