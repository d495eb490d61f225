// Descriptor tables, and reading and writing files.
#include "../../../check.h"

#include <pthread.h>
#include <sys/sendfile.h>

TEST(lowest_number_first) {
	EQ(create("a", ""), 3);
	EQ(dup(3), 4);
	EQ(fcntl(3, F_DUPFD, 10), 10);
	OK(close(3));
	EQ(dup(4), 3);
	EQ(dup(4), 5);
	FAILS(close(6), EBADF);
	FAILS(close(-1), EBADF);
}

TEST(duplicates_share_all_but_cloexec) {
	int fd = create("a", "abcdef"), twin = OK(fcntl(fd, F_DUPFD_CLOEXEC, 0));
	OK(lseek(fd, 2, SEEK_SET));
	STREQ(get(twin), "cdef");
	OK(fcntl(twin, F_SETFL, O_APPEND));
	CHECK(fcntl(fd, F_GETFL) & O_APPEND);
	EQ(fcntl(fd, F_GETFD), 0);
	EQ(fcntl(twin, F_GETFD), FD_CLOEXEC);
	EQ(dup2(twin, twin), twin);
	EQ(fcntl(twin, F_GETFD), FD_CLOEXEC);
	EQ(dup2(fd, twin), twin);
	EQ(fcntl(twin, F_GETFD), 0);
	OK(ioctl(twin, FIOCLEX));
	EQ(fcntl(twin, F_GETFD), FD_CLOEXEC);
	FAILS(dup3(fd, fd, 0), EINVAL);
	FAILS(dup2(99, fd), EBADF);
	FAILS(dup2(fd, -1), EBADF);
}

TEST(fork_copies_the_table_and_shares_offsets) {
	int fd = create("a", "abcdef");
	join(CHILD(OK(lseek(fd, 3, SEEK_SET)); OK(close(fd))));
	STREQ(get(fd), "def");
}

static void *open_in_thread(void *unused) { return (void)unused, (void *)(long)create("a", "shared"); }

TEST(threads_share_the_table) {
	pthread_t thread;
	void *fd;
	EQ(pthread_create(&thread, NULL, open_in_thread, NULL), 0);
	EQ(pthread_join(thread, &fd), 0);
	STREQ(get((long)fd), "shared");
}

TEST(host_program_inherits_by_guest_numbers) {
	int out[2];
	OK(pipe2(out, O_CLOEXEC));
	OK(dup2(create("a", "kept\n"), 7));
	OK(dup3(7, 8, O_CLOEXEC));
	join(CHILD(dup2(out[1], 1); OK(execl("/bin/sh", "sh", "-c", "test ! -e /dev/fd/8 && cat <&7", NULL))));
	STREQ(get(out[0]), "kept\n");
}

TEST(close_ranges) {
	for (int fd = 3; fd < 8; fd++) EQ(dup(0), fd);
	OK(close_range(4, 5, 0));
	OK(close_range(7, ~0u, CLOSE_RANGE_CLOEXEC));
	FAILS(fcntl(4, F_GETFD), EBADF);
	FAILS(fcntl(5, F_GETFD), EBADF);
	EQ(fcntl(6, F_GETFD), 0);
	EQ(fcntl(7, F_GETFD), FD_CLOEXEC);
	FAILS(close_range(5, 4, 0), EINVAL);
}

TEST(descriptor_limit) {
	int ends[2];
	OK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){4, 4}));
	FAILS(pipe(ends), EMFILE);
	EQ(dup(0), 3);
	FAILS(open("never", O_CREAT | O_WRONLY, 0644), EMFILE);
	FAILS(access("never", F_OK), ENOENT);
	FAILS(dup2(0, 4), EBADF);
	FAILS(fcntl(0, F_DUPFD, 4), EINVAL);
}

TEST(open_flags) {
	create("a", "text");
	OK(symlink("a", "link"));
	FAILS(open("a", O_DIRECTORY), ENOTDIR);
	FAILS(open("link", O_NOFOLLOW), ELOOP);
	FAILS(open("a", O_CREAT | O_EXCL, 0), EEXIST);
	int known = O_ACCMODE | O_DIRECTORY | O_NOFOLLOW | O_DIRECT | O_NONBLOCK | O_APPEND;
	EQ(fcntl(OK(open(".", O_DIRECTORY)), F_GETFL) & known, O_DIRECTORY);
	EQ(fcntl(OK(open("a", O_NOFOLLOW | O_WRONLY | O_APPEND)), F_GETFL) & known, O_NOFOLLOW | O_WRONLY | O_APPEND);
	EQ(fcntl(OK(open("a", O_NONBLOCK)), F_GETFL) & known, O_NONBLOCK);
	FAILS(write(OK(open("a", O_RDONLY)), "x", 1), EBADF);
	FAILS(read(OK(open("a", O_PATH)), (char[1]){0}, 1), EBADF);
	FAILS(read(OK(open(".", O_RDONLY)), (char[1]){0}, 1), EISDIR);
}

TEST(offsets_and_vectors) {
	int fd = create("a", "0123456789");
	char a[3] = "", b[4] = "";
	struct iovec parts[] = {{a, 2}, {NULL, 0}, {b, 3}};
	EQ(preadv(fd, parts, 3, 4), 5);
	STREQ(a, "45");
	STREQ(b, "678");
	EQ(pwritev(fd, parts, 3, 0), 5);
	EQ(pwritev2(fd, parts, 1, 0, RWF_APPEND), 2);
	STREQ(get(fd), "456785678945");
	EQ(lseek(fd, 1L << 33, SEEK_SET), 1L << 33);
	EQ(lseek(fd, -2, SEEK_END), 10);
	FAILS(lseek(fd, -1, SEEK_SET), EINVAL);
	FAILS(pread(fd, a, 1, -1), EINVAL);
	FAILS(syscall(SYS_readv, fd, parts, 1025), EINVAL);
	FAILS(readv(fd, &(struct iovec){a, -1}, 1), EINVAL);
}

TEST(one_call_moves_a_large_file) {
	int fd = create("a", "");
	char *back = malloc(BULK);
	EQ(write(fd, bulk(), BULK), BULK);
	EQ(pread(fd, back, BULK, 0), BULK);
	CHECK(!memcmp(back, bulk(), BULK));
}

TEST(bad_buffers_lose_nothing) {
	int fd = create("a", "abcdef");
	FAILS(syscall(SYS_read, fd, before_hole(0), 6), EFAULT);
	EQ(syscall(SYS_read, fd, before_hole(2), 1L << 30), 2);
	STREQ(get(fd), "cdef");
	FAILS(syscall(SYS_write, fd, before_hole(0), 6), EFAULT);
	FAILS(syscall(SYS_openat, AT_FDCWD, before_hole(0), 0), EFAULT);
	EQ(syscall(SYS_write, fd, NULL, 0), 0);
}

TEST(file_size_limit) {
	int fd = create("a", "");
	catch(SIGXFSZ, 0);
	struct rlimit old;
	OK(getrlimit(RLIMIT_FSIZE, &old));
	OK(setrlimit(RLIMIT_FSIZE, &(struct rlimit){4, old.rlim_max}));
	EQ(write(fd, "abcdef", 6), 4);
	FAILS(write(fd, "ef", 2), EFBIG);
	FAILS(ftruncate(fd, 5), EFBIG);
	EQ(signals, 2);
}

TEST(full_device) { FAILS(write(OK(open("/dev/full", O_WRONLY)), "x", 1), ENOSPC); }

TEST(sealed_memory_file) {
	int fd = OK(memfd_create("name", MFD_ALLOW_SEALING));
	EQ(fcntl(fd, F_GETFD), 0);
	put(fd, "text");
	OK(fcntl(fd, F_ADD_SEALS, F_SEAL_WRITE));
	EQ(fcntl(fd, F_GET_SEALS) & F_SEAL_WRITE, F_SEAL_WRITE);
	FAILS(write(fd, "x", 1), EPERM);
	STREQ(link_of(format("/proc/self/fd/%ld", fd)), "/memfd:name (deleted)");
}

TEST(copies_between_files) {
	int from = create("a", "0123456789"), to = create("b", "");
	off_t offset = 2;
	EQ(sendfile(to, from, &offset, 3), 3);
	EQ(offset, 5);
	EQ(copy_file_range(from, &offset, to, NULL, 2, 0), 2);
	EQ(offset, 7);
	EQ(sendfile(to, from, NULL, 100), 10);
	EQ(copy_file_range(from, NULL, to, NULL, 1, 0), 0);
	OK(fsync(to));
	OK(lseek(to, 0, SEEK_SET));
	STREQ(get(to), "234560123456789");
}
