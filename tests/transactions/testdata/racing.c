// Prints everything that could differ between two runs.
#define _GNU_SOURCE
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/auxv.h>
#include <sys/random.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static volatile unsigned long order, racy;

static void *work(void *id) {
	for (int i = 0; i < 500; i++) {
		while (!__builtin_tbegin(0)) racy++;
		order = order * 31 + (long)id;
		__builtin_tend(0);
		if (i % 100 == 0) usleep(50);
	}
	return NULL;
}

int main(void) {
	char input[64] = "";
	if (!fgets(input, sizeof input, stdin)) return 1;
	pthread_t threads[6];
	for (long i = 0; i < 6; i++) pthread_create(&threads[i], NULL, work, (void *)i);
	for (int i = 0; i < 6; i++) pthread_join(threads[i], NULL);
	pid_t child = fork();
	if (!child) _exit(0);
	wait(NULL);

	unsigned long random[2];
	if (getrandom(&random[0], 8, 0) != 8 || read(open("/dev/urandom", O_RDONLY), &random[1], 8) != 8) return 1;
	struct timespec real, cpu;
	clock_gettime(CLOCK_REALTIME, &real);
	clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &cpu);
	printf("order %lx\nretries %lu\n", order, racy);
	printf("random %lx %lx %lx\n", random[0], random[1], *(unsigned long *)getauxval(AT_RANDOM));
	printf("time %ld.%09ld %ld %llu\n", real.tv_sec, real.tv_nsec, cpu.tv_nsec, __builtin_ppc_get_timebase());
	printf("ids %d %d %d %p %s", getpid(), getppid(), child, (void *)&real, input);
}
