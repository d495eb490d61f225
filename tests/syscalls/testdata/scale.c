// The loads behind the figures on scale in docs/reference/emulator.md. Usage: scale LOAD N
#define _GNU_SOURCE
#include <err.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static long n;
static int common[2];
static struct worker {
	pthread_t thread;
	sem_t turn;
	int event;
	struct worker *next;
} *workers;

static void *pass_by_futex(void *self) {
	struct worker *w = self;
	for (int round = 0; round < 20; round++) sem_wait(&w->turn), sem_post(&w->next->turn);
	return NULL;
}

static void *pass_by_descriptor(void *self) {
	struct worker *w = self;
	eventfd_t count;
	for (int round = 0; round < 5; round++) eventfd_read(w->event, &count), eventfd_write(w->next->event, 1);
	return NULL;
}

static void *pass_by_pipe(void *self) {
	char token;
	if (read(common[0], &token, 1) != 1 || write(common[1], &token, 1) != 1) err(1, "pipe");
	return self;
}

static void *sleep_often(void *self) {
	for (int round = 0; round < 10; round++) usleep(1000);
	return self;
}

static void run_threads(void *(*work)(void *)) {
	workers = calloc(n, sizeof *workers);
	for (long i = 0; i < n; i++) {
		workers[i].next = &workers[(i + 1) % n];
		if (sem_init(&workers[i].turn, 0, 0) || (workers[i].event = eventfd(0, 0)) < 0) err(1, "worker");
	}
	for (long i = 0; i < n; i++)
		if (pthread_create(&workers[i].thread, NULL, work, &workers[i])) errx(1, "too many threads");
	if (sem_post(&workers->turn) || eventfd_write(workers->event, 1) || write(common[1], "", 1) != 1) err(1, "start");
	for (long i = 0; i < n; i++) pthread_join(workers[i].thread, NULL);
}

static void run_processes(void) {
	for (long i = 0; i < n; i++) {
		pid_t child = fork();
		if (child < 0) err(1, "fork");
		if (child == 0) close(common[1]), _exit(read(common[0], common, 1));
	}
	for (close(common[1]); wait(NULL) > 0;) {}
}

static char *map(long size, int rights) {
	char *at = mmap(NULL, size, rights, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (at == MAP_FAILED) err(1, "mmap");
	return at;
}

static void replace_mappings(void) {
	char **maps = calloc(n, sizeof *maps);
	for (long step = 0; step < 5 * n; step++) {
		long i = step < n ? step : rand() % n;
		if (maps[i]) munmap(maps[i], 1);
		maps[i] = map(1, i % 2 ? PROT_READ : PROT_NONE); // so that neighbours do not merge
	}
}

static void touch_memory(void) {
	volatile char *memory = map(n * 100 << 10, PROT_READ | PROT_WRITE);
	for (long at = 0; at < n * 100 << 10; at += 4096) memory[at] = 1;
}

int main(int argc, char **argv) {
	struct rlimit files;
	getrlimit(RLIMIT_NOFILE, &files);
	setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max});
	if (pipe(common)) err(1, "pipe");
	const char *load = argc == 3 && (n = atol(argv[2])) > 0 ? argv[1] : "";
	if (!strcmp(load, "futex")) run_threads(pass_by_futex);
	else if (!strcmp(load, "eventfd")) run_threads(pass_by_descriptor);
	else if (!strcmp(load, "pipe")) run_threads(pass_by_pipe);
	else if (!strcmp(load, "sleep")) run_threads(sleep_often);
	else if (!strcmp(load, "fork")) run_processes();
	else if (!strcmp(load, "map")) replace_mappings();
	else if (!strcmp(load, "touch")) touch_memory();
	else errx(2, "usage: scale futex|eventfd|pipe|sleep|fork|map|touch N");
	return 0;
}
