// Messages that only the kernel orders. The argument names one that nothing does.
#define _GNU_SOURCE
#include <assert.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <linux/membarrier.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

typedef long vector_t __attribute__((vector_size(16)));

static volatile struct {
	_Alignas(128) int data;
	_Alignas(128) int flag;
	_Alignas(128) vector_t wide;
} *shared;
static int ends[2];
static pthread_t first;
static volatile int handled, other_saw;

static void handler(int sig) { handled = sig; }

static void *by_pipe(void *unused) {
	shared->data = 1;
	assert(write(ends[1], "", 1) == 1);
	return unused;
}

static void *by_signal(void *unused) {
	shared->data = 2;
	pthread_kill(first, SIGUSR1);
	return unused;
}

static void *by_futex(void *unused) {
	shared->data = 3;
	while (syscall(SYS_futex, &shared->flag, FUTEX_WAKE, 1) == 0) {}
	return unused;
}

// The quick side of an asymmetric fence.
static void *by_membarrier(void *unused) {
	shared->data = 4;
	other_saw = shared->flag;
	return unused;
}

static pthread_t start(void *(*work)(void *)) {
	pthread_t thread;
	pthread_create(&thread, NULL, work, NULL);
	return thread;
}

// Two processes and a vector, with no release.
static int unordered(void) {
	if (fork() == 0) {
		for (int i = 1; i <= 100; i++) {
			shared->wide = (vector_t){i, i};
			shared->flag = i;
		}
		_exit(0);
	}
	for (int seen = 0; seen < 100;) {
		seen = __atomic_load_n(&shared->flag, __ATOMIC_ACQUIRE);
		vector_t got = shared->wide;
		if (got[0] < seen) return 1;
	}
	return 0;
}

int main(int argc, char **argv) {
	shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (argc > 1 && strcmp(argv[1], "processes") == 0) return unordered();
	first = pthread_self();
	signal(SIGUSR1, handler);
	assert(pipe2(ends, O_NONBLOCK) == 0);

	start(by_pipe);
	for (char byte; read(ends[0], &byte, 1) != 1;) {}
	assert(shared->data == 1);

	start(by_signal);
	while (!handled) {}
	assert(shared->data == 2);

	start(by_futex);
	syscall(SYS_futex, &shared->flag, FUTEX_WAIT, 0, NULL);
	assert(shared->data == 3);

	syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED, 0);
	pthread_t quick = start(by_membarrier);
	shared->flag = 1;
	syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0);
	int saw = shared->data;
	pthread_join(quick, NULL);
	assert(saw == 4 || other_saw == 1);

	if (fork() == 0) {
		assert(shared->data == 4);
		shared->data = 5;
		_exit(0);
	}
	wait(NULL);
	assert(shared->data == 5);
}
