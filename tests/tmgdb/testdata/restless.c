/* Threads that do everything which a replay could get wrong. All their private
 * memory is in named mappings or in the arena, where a test can find it. */
#define _GNU_SOURCE
#include <htmintrin.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { THREADS = 3, PAGE = 65536 };
#define ARENA ((char *)0x200000000)

static char stacks[THREADS][4 * PAGE] __attribute__((aligned(PAGE)));
static struct { volatile long value; } __attribute__((aligned(128))) lines[80];
static volatile long flags[THREADS], seen[THREADS], signals, *shared;
static volatile double sum;
static volatile struct { char before[124]; long value; } __attribute__((packed, aligned(128))) straddling;
static pthread_t threads[THREADS];
static long rounds, tickets;
static int channel[2];

static void on_signal(int number) { signals += number; }

__attribute__((noipa)) void round_begins(long self) { flags[self]++; }

static void transact(long self, unsigned draw)
{
	int rollback_only = draw % 7 == 0;
	if (!(rollback_only ? __builtin_tbegin(1) : __builtin_tbegin(0))) {
		seen[self] += __builtin_get_texasr() >> 32;
		return;
	}
	lines[draw % 2].value += self;
	sum = sum * 0.5 + draw;
	switch (draw / 8 % 12) {
	case 0:
		__builtin_tabort(0x42);
		break;
	case 1:
		__builtin_tsuspend();
		lines[draw / 128 % 4].value++;
		__builtin_tresume();
		break;
	case 2:
		for (int i = 0; i < 80; i++)
			lines[i].value++;
		break;
	case 3:
		getppid();
		break;
	case 4:
		__builtin_tsuspend();
		raise(SIGUSR1);
		__builtin_tresume();
		break;
	}
	__builtin_tend(0);
}

static void remap(long self, unsigned draw)
{
	char *mine = ARENA + 2 * self * PAGE;
	mmap(mine, PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
	mine[draw % PAGE] = draw;
	mremap(mine, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, mine + PAGE);
	seen[self] += mine[PAGE + draw % PAGE];
}

static void *work(void *argument)
{
	long self = (long)argument;
	unsigned state = self;
	for (long i = 0; i < rounds; i++) {
		unsigned draw = rand_r(&state);
		round_begins(self);
		for (int j = 0; j < 20; j++) {
			flags[self] = i + j;
			seen[self] += flags[(self + 1) % THREADS];
			straddling.value += seen[self];
			flags[(self + 2) % THREADS] = j;
			__atomic_fetch_add(&tickets, 1, __ATOMIC_RELAXED);
		}
		transact(self, draw);
		struct timespec now;
		switch (draw / 1024 % 16) {
		case 0:
			clock_gettime(CLOCK_MONOTONIC, &now);
			seen[self] += now.tv_nsec + __builtin_ppc_get_timebase();
			break;
		case 1:
			if (write(channel[1], &draw, 4) != 4 || read(channel[0], (long *)&seen[self], 4) != 4)
				abort();
			break;
		case 2:
			remap(self, draw);
			break;
		case 3:
			pthread_kill(threads[0], SIGUSR1);
			break;
		case 4:
			seen[self] += getrandom(&draw, 2, 0) + draw;
			break;
		case 5:
			seen[self] += ++*shared;
			break;
		}
	}
	return NULL;
}

int main(int argc, char **argv)
{
	rounds = argc > 1 ? atol(argv[1]) : 60;
	shared = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (pipe(channel) != 0)
		return 2;
	if (fork() == 0) {
		for (long i = 0; i < 100 * rounds; i++)
			*shared += 1000;
		_exit(0);
	}
	signal(SIGUSR1, on_signal);
	signal(SIGALRM, on_signal);
	setitimer(ITIMER_REAL, &(struct itimerval){{0, 200}, {0, 200}}, NULL);
	threads[0] = pthread_self();
	for (long i = 1; i < THREADS; i++) {
		pthread_attr_t attributes;
		pthread_attr_init(&attributes);
		pthread_attr_setstack(&attributes, stacks[i], sizeof stacks[i]);
		pthread_create(&threads[i], &attributes, work, (void *)i);
	}
	work(0);
	for (long i = 1; i < THREADS; i++)
		pthread_join(threads[i], NULL);
	wait(NULL);
	return 0;
}
