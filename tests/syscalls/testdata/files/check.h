// Each TEST runs in a process and an empty directory of its own, with only the
// standard streams open. The program prints "ok NAME" for each that passes.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static struct test {
	const char *name;
	void (*run)(void);
} tests[64];
static int test_count;

#define TEST(name) \
	static void name(void); \
	__attribute__((constructor)) static void add_##name(void) { tests[test_count++] = (struct test){#name, name}; } \
	static void name(void)

#define FAIL(format, ...) \
	(fprintf(stderr, "%s:%d: " format "\n", __FILE__, __LINE__, __VA_ARGS__), _exit(1))

#define CHECK(condition) ((condition) ? (void)0 : FAIL("%s is false (%m)", #condition))

// OK is the result of a call that must not fail.
#define OK(call) ({ long ok_ = (long)(call); if (ok_ == -1) FAIL("%s: %m", #call); ok_; })

#define EQ(got, want) do { \
	long got_ = (long)(got), want_ = (long)(want); \
	if (got_ != want_) FAIL("%s = %ld, want %ld (%m)", #got, got_, want_); \
} while (0)

#define STREQ(got, want) do { \
	const char *got_ = (got), *want_ = (want); \
	if (!got_ || strcmp(got_, want_)) FAIL("%s = %s, want %s", #got, got_ ? got_ : "null", want_); \
} while (0)

#define FAILS(call, error) do { \
	errno = 0; \
	long got_ = (long)(call); \
	if (got_ != -1 || errno != (error)) FAIL("%s = %ld (%m), want %s", #call, got_, #error); \
} while (0)

// CHILD runs statements in a new process, and is its ID.
#define CHILD(...) ({ pid_t child_ = OK(fork()); if (!child_) { __VA_ARGS__; _exit(0); } child_; })

static inline void join(pid_t pid) {
	int status;
	EQ(TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)), pid);
	EQ(status, 0);
}

// nap makes it likely that another process blocks first. No result depends on it.
static inline void nap(void) { usleep(5000); }

static inline void put(int fd, const char *text) { EQ(write(fd, text, strlen(text)), strlen(text)); }

// get returns what one read gives.
static inline const char *get(int fd) {
	static char text[4096];
	text[OK(read(fd, text, sizeof text - 1))] = 0;
	return text;
}

static inline int create(const char *path, const char *text) {
	int fd = OK(open(path, O_RDWR | O_CREAT | O_TRUNC, 0644));
	put(fd, text);
	OK(lseek(fd, 0, SEEK_SET));
	return fd;
}

static inline const char *link_of(const char *path) {
	static char target[4096];
	target[OK(readlink(path, target, sizeof target - 1))] = 0;
	return target;
}

static inline char *format(const char *pattern, long n) {
	char *text;
	OK(asprintf(&text, pattern, n));
	return text;
}

static volatile sig_atomic_t signals;
static inline void count_signal(int sig) { (void)sig, signals++; }

static inline void catch(int sig, int flags) {
	OK(sigaction(sig, &(struct sigaction){.sa_handler = count_signal, .sa_flags = flags}, NULL));
}

// keep_interrupting sends a caught signal every 2 ms from now on.
static inline void keep_interrupting(int flags) {
	catch(SIGALRM, flags);
	OK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 2000}, {0, 2000}}, NULL));
}

static inline long milliseconds(void) {
	struct timespec now;
	OK(clock_gettime(CLOCK_MONOTONIC, &now));
	return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

// before_hole returns n good bytes that a bad page follows.
static inline char *before_hole(long n) {
	long page = sysconf(_SC_PAGESIZE);
	char *map = (char *)OK(mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
	OK(mprotect(map + page, page, PROT_NONE));
	return map + page - n;
}

// BULK is more than any pipe or socket holds, and than the emulator moves at once.
enum { BULK = 1 << 20 | 123 };

static inline char *bulk(void) {
	char *data = calloc(1, BULK);
	for (int i = 0; i < BULK; i += 509) data[i] = i / 509 + 1;
	return data;
}

// expect_bulk reads to the end of the file, which must be what bulk returns.
static inline void expect_bulk(int fd) {
	char *data = malloc(BULK + 1);
	long total = 0;
	for (long n; (n = OK(read(fd, data + total, BULK + 1 - total)));) total += n;
	EQ(total, BULK);
	CHECK(!memcmp(data, bulk(), BULK));
}

int main(void) {
	int failures = 0;
	closefrom(3);
	for (struct test *t = tests; t < tests + test_count; t++) {
		int status;
		OK(waitpid(CHILD(OK(mkdir(t->name, 0755)); OK(chdir(t->name)); umask(022); t->run()), &status, 0));
		dprintf(1, status ? "FAILED %s, with wait status %#x\n" : "ok %s\n", t->name, status);
		failures += status != 0;
	}
	return failures != 0;
}
