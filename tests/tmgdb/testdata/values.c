/* Variables of many types, calls, signals and threads, for any processor. */
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

enum colour { RED, GREEN = 5 };

struct node {
	int value;
	struct node *next;
	unsigned low : 3;
	int high : 5;
};

struct node tail = {2, NULL, 0, 0}, head = {1, &tail, 5, -3};
enum colour colour = GREEN;
const char *greeting = "hi\033[2J";
char name[16] = "teller";
int grid[2][3] = {{1, 2, 3}, {4, 5, 6}}, zeros[64];
double ratio = 0.25;
bool flag = true;
atomic_long counter = 7;
volatile int stop;
_Thread_local int mine = 11;

long double precise = -1.25L;
_Complex float wave = 1.5f;

typedef struct {
	char tag;
	long (*step)(long);
	const char *const names[2];
	union {
		short id;
		unsigned char mac[3];
	};
} record;

/* In library.c. */
long twice(long n);
extern double factor;

record entry = {'a', twice, {"x", "y"}, {.mac = {0, 255, 'a'}}};

static long factorial(long n)
{
	if (n <= 1) /* test */
		return 1; /* base */
	long rest = factorial(n - 1); /* recurse */
	return n * rest; /* multiply */
}

static int squares(int n)
{
	static int rounds = 30;
	int table[n];

	for (int i = 0; i < n; i++) /* for */
		table[i] = i * i; /* square */
	rounds++; /* after for */
	return table[n - 1]; /* last square */
}

static float halve(float x)
{
	float half = x / 2; /* halve */
	return half;
}

static void on_signal(int number)
{
	counter = number; /* handler */
}

static void *count(void *lock)
{
	mine = 22;
	counter++; /* count */
	if (lock)
		pthread_mutex_lock(lock);
	return NULL;
}

static long milliseconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static void in_thread(pthread_mutex_t *lock)
{
	pthread_t thread;

	pthread_create(&thread, NULL, count, lock);
	pthread_join(thread, NULL);
}

int main(int argc, char **argv)
{
	static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
	const char *mode = argc > 1 ? argv[1] : ""; /* main */
	long started = milliseconds();

	if (!strcmp(mode, "signal"))
		signal(SIGUSR1, on_signal);
	prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
	factor = squares(3) / 2;
	close(-1);
	long result = factorial(4); /* call */
	result += halve(3); /* after call */
	result = twice(result); /* library */
	if (!strcmp(mode, "signal")) /* after library */
		raise(SIGUSR1); /* raise */
	if (!strcmp(mode, "thread"))
		in_thread(NULL);
	if (!strcmp(mode, "deadlock") && !pthread_mutex_lock(&lock))
		in_thread(&lock);
	if (!strcmp(mode, "null") && !(entry.step = NULL))
		entry.step(0); /* null */
	if (!strcmp(mode, "exec"))
		execl(argv[0], argv[0], NULL);
	if (!strcmp(mode, "clock"))
		printf("took %ld ms\n", milliseconds() - started);
	if (!strcmp(mode, "spin") || !strcmp(mode, "sleep")) {
		alarm(600); /* in case the test is killed */
		puts("waiting");
		fflush(stdout);
		while (!stop)
			if (mode[1] == 'l') /* loop */
				usleep(200000);
	}
	printf("result %ld, counter %ld, %d arguments, last %s\n", result, (long)counter, argc, argv[argc - 1]); /* print */
	return 0;
}
