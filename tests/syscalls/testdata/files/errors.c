// Which error wins when a call is wrong in more than one way, and when a bad buffer is none.
#include "../../../check.h"
#include <net/if.h>
#include <netinet/in.h>
#include <sys/eventfd.h>
#include <sys/sendfile.h>

TEST(the_descriptor_is_judged_before_the_buffer) {
	char *bad = before_hole(0), byte;
	int ends[2];
	OK(pipe(ends));
	create("file", "text");
	int reader = OK(open("file", O_RDONLY)), writer = OK(open("file", O_WRONLY));
	FAILS(read(writer, bad, 1), EBADF);
	FAILS(readv(writer, (struct iovec *)bad, 1), EBADF);
	FAILS(write(reader, bad, 1), EBADF);
	FAILS(read(ends[1], bad, 1), EBADF);
	FAILS(read(OK(open(".", O_RDONLY)), bad, 1), EISDIR);
	FAILS(syscall(SYS_pread64, ends[0], &byte, -1L, 0L), ESPIPE);
	FAILS(pread(99, &byte, 1, -1), EINVAL);
	FAILS(sendfile(writer, ends[0], &(off_t){0}, 1), ESPIPE);
	FAILS(vmsplice(ends[1], &(struct iovec){&byte, 1}, 1, 64), EINVAL);
}

TEST(a_bad_buffer_matters_only_with_data) {
	char *bad = before_hole(0);
	int file = create("file", "text"), pipes[2], sockets[2];
	FAILS(read(file, bad, 1), EFAULT);
	EQ(pread(file, bad, 1, 4), 0);
	OK(pipe2(pipes, O_NONBLOCK));
	OK(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, sockets));
	for (int **ends = (int *[]){pipes, sockets, NULL}; *ends; ends++) {
		int in = (*ends)[0], out = (*ends)[1];
		FAILS(read(in, bad, 1), EAGAIN);
		put(out, "kept");
		FAILS(read(in, bad, 1), EFAULT);
		STREQ(get(in), "kept");
		OK(close(out));
		EQ(read(in, bad, 1), 0);
	}
}

TEST(a_datagram_is_whole_or_lost) {
	int ends[2];
	OK(socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0, ends));
	put(ends[1], "fits"), put(ends[1], "does not fit");
	EQ(read(ends[0], before_hole(4), 99), 4);
	FAILS(read(ends[0], before_hole(4), 99), EFAULT);
	FAILS(read(ends[0], before_hole(99), 99), EAGAIN);
}

TEST(an_empty_vector_never_reaches_the_file) {
	int ends[2];
	struct iovec empty = {ends, 0};
	OK(socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0, ends));
	EQ(writev(ends[1], &empty, 1), 0);
	FAILS(read(ends[0], ends, 1), EAGAIN);
	EQ(readv(OK(eventfd(0, 0)), &empty, 1), 0);
	FAILS(writev(OK(open(".", O_RDONLY)), &empty, 1), EBADF);
}

TEST(a_path_descriptor_is_no_file) {
	int file = create("file", ""), path = OK(open("file", O_PATH));
	struct flock lock = {.l_type = F_UNLCK};
	EQ(fcntl(path, F_GETFL) & O_PATH, O_PATH);
	FAILS(fcntl(path, F_SETLK, &lock), EBADF);
	FAILS(fcntl(path, F_SETOWN, 0), EBADF);
	FAILS(listen(path, 1), EBADF);
	FAILS(fcntl(file, F_GETLK, &lock), EINVAL);
	FAILS(open("/proc/cpuinfo/", O_RDONLY), ENOTDIR);
}

TEST(a_socket_has_an_owner) {
	int ends[2];
	OK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
	OK(fcntl(ends[0], F_SETOWN_EX, &(struct f_owner_ex){F_OWNER_PID, getpid()}));
	EQ(fcntl(ends[0], F_GETOWN), getpid());
	FAILS(fcntl(ends[0], F_SETOWN_EX, &(struct f_owner_ex){3, 0}), EINVAL);
	OK(ioctl(ends[0], FIOASYNC, &(int){0}));
}

TEST(interfaces_are_listed_as_far_as_they_fit) {
	int fd = OK(socket(AF_INET, SOCK_DGRAM, 0));
	struct ifconf list = {0};
	OK(ioctl(fd, SIOCGIFCONF, &list));
	int size = list.ifc_len;
	list = (struct ifconf){size + 1, {calloc(1, size + 1)}};
	OK(ioctl(fd, SIOCGIFCONF, &list));
	EQ(list.ifc_len, size);
	CHECK(size == 0 || list.ifc_req->ifr_addr.sa_family == AF_INET);
	list.ifc_len = 1;
	OK(ioctl(fd, SIOCGIFCONF, &list));
	EQ(list.ifc_len, 0);
}
