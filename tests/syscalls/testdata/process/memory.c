#include "../../../check.h"
#include <setjmp.h>
#include <sys/file.h>
#include <sys/random.h>
#include <sys/shm.h>

#define PAGE sysconf(_SC_PAGESIZE)
#define RW (PROT_READ | PROT_WRITE)

static char *map(long pages, int flags) { return (char *)OK(mmap(NULL, pages * PAGE, RW, flags | MAP_ANONYMOUS, -1, 0)); }

static sigjmp_buf escape;
static siginfo_t fault;

static void caught(int sig, siginfo_t *info, void *context) {
	(void)sig, (void)context;
	fault = *info;
	siglongjmp(escape, 1);
}

static void expect_fault(volatile char *at, int store, int sig, int code) {
	OK(sigaction(sig, &(struct sigaction){.sa_sigaction = caught, .sa_flags = SA_SIGINFO}, NULL));
	if (!sigsetjmp(escape, 1)) {
		if (store) *at = 1; else (void)*at;
		FAIL("no fault at %p", (void *)at);
	}
	EQ(fault.si_code, code);
	EQ(fault.si_addr, at);
}

TEST(rights_apply_to_pages_in_use) {
	char *p = map(3, MAP_PRIVATE);
	memset(p, 7, 3 * PAGE);
	OK(mprotect(p + PAGE, PAGE, PROT_READ));
	expect_fault(p + PAGE + 5, 1, SIGSEGV, SEGV_ACCERR);
	p[PAGE - 1] = p[2 * PAGE] = p[PAGE];
	OK(munmap(p + PAGE, PAGE));
	expect_fault(p + PAGE, 0, SIGSEGV, SEGV_MAPERR);
	FAILS(mprotect(p, 3 * PAGE, RW), ENOMEM);
}

TEST(bad_arguments) {
	char *p = map(1, MAP_PRIVATE);
	FAILS(mmap(NULL, 0, RW, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), EINVAL);
	FAILS(mmap(NULL, PAGE, RW, MAP_ANONYMOUS, -1, 0), EINVAL);
	FAILS(mmap(NULL, -1UL, RW, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), ENOMEM);
	FAILS(mmap(NULL, PAGE, RW, MAP_PRIVATE, 99, 0), EBADF);
	FAILS(mmap(p + 1, PAGE, RW, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0), EINVAL);
	FAILS(mmap(p, PAGE, RW, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0), EEXIST);
	FAILS(munmap(p + 1, PAGE), EINVAL);
	FAILS(madvise(p, PAGE, 12345), EINVAL);
	FAILS(syscall(511), ENOSYS);
}

TEST(fork_copies_private_memory_and_shares_the_rest) {
	char *private = map(1, MAP_PRIVATE), *shared = map(2, MAP_SHARED);
	private[0] = 1;
	join(CHILD(EQ(private[0], 1); private[0] = 2; shared[PAGE] = 3));
	EQ(private[0], 1);
	EQ(shared[PAGE], 3);
}

TEST(dontneed_forgets_only_private_changes) {
	char *private = map(1, MAP_PRIVATE), *shared = map(1, MAP_SHARED);
	char *file = (char *)OK(mmap(NULL, PAGE, RW, MAP_PRIVATE, create("f", "x"), 0));
	private[0] = shared[0] = file[0] = 1;
	OK(madvise(private, PAGE, MADV_DONTNEED) | madvise(shared, PAGE, MADV_DONTNEED) | madvise(file, PAGE, MADV_DONTNEED));
	EQ(private[0], 0);
	EQ(shared[0], 1);
	EQ(file[0], 'x');
}

TEST(shared_files_follow_reads_and_writes) {
	int fd = create("f", "abc"), read_only = OK(open("f", O_RDONLY));
	char *view = (char *)OK(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, read_only, 0));
	EQ(view[1], 'b');
	char *p = (char *)OK(mmap(NULL, 2 * PAGE, RW, MAP_SHARED, fd, 0));
	p[0] = 'X';
	EQ(pwrite(fd, "Y", 1, 1), 1);
	OK(msync(p, PAGE, MS_SYNC));
	STREQ(view, "XYc");
	STREQ(get(fd), "XYc");
	FAILS(mprotect(view, PAGE, RW), EACCES);
	FAILS(mmap(NULL, PAGE, RW, MAP_SHARED, read_only, 0), EACCES);
	expect_fault(p + PAGE, 0, SIGBUS, BUS_ADRERR);
	OK(ftruncate(fd, 0));
	expect_fault(p, 0, SIGBUS, BUS_ADRERR);
	FAILS(write(create("g", ""), p, 1), EFAULT);
}

TEST(mremap_keeps_the_contents) {
	char *p = map(3, MAP_PRIVATE);
	p[0] = 1, p[PAGE] = 2;
	OK(mprotect(p + 2 * PAGE, PAGE, PROT_NONE));
	FAILS(mremap(p, 2 * PAGE, 3 * PAGE, 0), ENOMEM);
	char *q = (char *)OK(mremap(p, 2 * PAGE, 40 * PAGE, MREMAP_MAYMOVE));
	EQ(q[0] + q[PAGE] + q[39 * PAGE], 3);
	expect_fault(p, 0, SIGSEGV, SEGV_MAPERR);
	EQ(mremap(q, 40 * PAGE, PAGE, 0), q);
	EQ(mremap(q, PAGE, 2 * PAGE, 0), q);
	EQ(q[0] + q[PAGE], 1);
}

TEST(brk_grows_and_shrinks) {
	char *start = sbrk(0);
	OK(sbrk(5 * PAGE));
	start[4 * PAGE] = 1;
	OK(sbrk(-4 * PAGE));
	OK(sbrk(4 * PAGE));
	EQ(start[4 * PAGE], 0);
}

TEST(a_huge_reservation_costs_nothing) {
	long size = 1L << 44;
	char *p = (char *)OK(mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
	OK(mprotect(p + size / 2, PAGE, RW));
	p[size / 2] = 1;
	join(CHILD(EQ(p[size / 2], 1)));
	OK(munmap(p, size));
}

TEST(rlimit_as_bounds_mappings) {
	OK(setrlimit(RLIMIT_AS, &(struct rlimit){1 << 28, 1 << 28}));
	FAILS(mmap(NULL, 1 << 28, RW, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), ENOMEM);
	map(1, MAP_PRIVATE);
}

TEST(system_v_segments) {
	int id = OK(shmget(IPC_PRIVATE, 100, 0600));
	char *p = (char *)OK(shmat(id, NULL, 0));
	OK(shmctl(id, IPC_RMID, NULL));
	join(CHILD(((char *)OK(shmat(id, NULL, 0)))[9] = 1));
	EQ(p[9], 1);
	struct shmid_ds status;
	OK(shmctl(id, IPC_STAT, &status));
	EQ(status.shm_segsz, 100);
	EQ(status.shm_nattch, 1);
	EQ(status.shm_cpid, getpid());
	OK(shmdt(p));
	FAILS(shmat(id, NULL, 0), EINVAL);
}

TEST(advice_decides_what_a_child_gets) {
	char *pages = map(3, MAP_PRIVATE);
	memset(pages, 1, 3 * PAGE);
	OK(madvise(pages, PAGE, MADV_WIPEONFORK));
	OK(madvise(pages + PAGE, 2 * PAGE, MADV_DONTFORK));
	OK(madvise(pages + 2 * PAGE, PAGE, MADV_DOFORK));
	join(CHILD(EQ(pages[0], 0); FAILS(msync(pages + PAGE, PAGE, 0), ENOMEM); EQ(pages[2 * PAGE], 1)));
	CHECK(pages[0] == 1 && pages[PAGE] == 1);
	FAILS(madvise(map(1, MAP_SHARED), PAGE, MADV_WIPEONFORK), EINVAL);
	FAILS(msync(pages, PAGE, MS_SYNC | MS_ASYNC), EINVAL);
}

TEST(a_lock_ends_with_its_own_mapping) {
	create("file", "text");
	for (int kind = MAP_SHARED; kind <= MAP_PRIVATE; kind++) {
		int first = OK(open("file", O_RDWR)), second = OK(open("file", O_RDWR));
		OK(flock(first, LOCK_EX));
		char *early = (char *)OK(mmap(NULL, 1, RW, kind, first, 0)), *late = (char *)OK(mmap(NULL, 1, RW, kind, second, 0));
		OK(munmap(early, 1));
		OK(close(first));
		OK(flock(second, LOCK_EX | LOCK_NB));
		EQ(*late, 't');
		OK(flock(second, LOCK_UN));
	}
}

TEST(mappings_of_a_file_need_no_descriptors) {
	int fd = create("file", "text");
	for (int i = 0; i < 30000; i++) OK(mmap(NULL, 1, PROT_READ, MAP_PRIVATE, fd, 0));
}

TEST(the_peak_outlasts_the_memory) {
	enum { KIB = 8192 };
	struct rusage usage;
	char *pages = map(KIB * 1024 / PAGE, MAP_PRIVATE);
	for (long at = 0; at < KIB * 1024; at += PAGE) pages[at] = 1;
	OK(munmap(pages, KIB * 1024));
	OK(getrusage(RUSAGE_SELF, &usage));
	CHECK(usage.ru_maxrss > KIB * 3 / 4);
}

TEST(random_bytes_stop_at_a_bad_page) {
	EQ(getrandom(before_hole(256), 1 << 20, 0), 256);
}
