// Unix sockets, and TCP and UDP between this program's own loopback sockets.
#include "../../../check.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/sendfile.h>
#include <sys/un.h>

static int s[2];

static int bound(int type, struct sockaddr_in *address) {
	int fd = OK(socket(AF_INET, type, 0));
	*address = (struct sockaddr_in){.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
	OK(bind(fd, address, sizeof *address));
	OK(getsockname(fd, address, &(socklen_t){sizeof *address}));
	return fd;
}

static int option(int fd, int level, int name) {
	int value = -1;
	OK(getsockopt(fd, level, name, &value, &(socklen_t){sizeof value}));
	return value;
}

TEST(tcp_conversation) {
	struct sockaddr_in address, peer, again;
	socklen_t length = sizeof peer;
	int listener = bound(SOCK_STREAM, &address);
	FAILS(accept(listener, NULL, NULL), EINVAL);
	OK(listen(listener, 1));
	pid_t child = CHILD(
		int fd = OK(socket(AF_INET, SOCK_STREAM, 0));
		nap();
		OK(connect(fd, &address, sizeof address));
		FAILS(connect(fd, &address, sizeof address), EISCONN);
		EQ(fcntl(fd, F_GETFL), O_RDWR);
		OK(setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &(int){65536}, sizeof(int)));
		EQ(send(fd, bulk(), BULK, 0), BULK);
		OK(shutdown(fd, SHUT_WR));
		STREQ(get(fd), "thanks"));
	int fd = OK(accept4(listener, &peer, &length, SOCK_CLOEXEC));
	EQ(length, sizeof peer);
	EQ(fcntl(fd, F_GETFD), FD_CLOEXEC);
	EQ(fcntl(fd, F_GETFL), O_RDWR);
	OK(getpeername(fd, &again, &length));
	EQ(again.sin_port, peer.sin_port);
	expect_bulk(fd);
	put(fd, "thanks");
	join(child);
}

TEST(connection_refused) {
	struct sockaddr_in address;
	bound(SOCK_STREAM, &address); // keeps the port, and does not listen
	FAILS(connect(OK(socket(AF_INET, SOCK_STREAM, 0)), &address, sizeof address), ECONNREFUSED);
	int fd = OK(socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0));
	FAILS(connect(fd, &address, sizeof address), EINPROGRESS);
	EQ(poll(&(struct pollfd){fd, POLLOUT, 0}, 1, -1), 1);
	EQ(option(fd, SOL_SOCKET, SO_ERROR), ECONNREFUSED);
}

TEST(datagrams) {
	struct sockaddr_in to, from, seen;
	int receiver = bound(SOCK_DGRAM, &to), sender = bound(SOCK_DGRAM, &from);
	char text[8] = "";
	FAILS(recv(receiver, text, 1, MSG_DONTWAIT), EAGAIN);
	pid_t child = CHILD(nap(); EQ(sendto(sender, "abcdef", 6, 0, &to, sizeof to), 6); EQ(sendto(sender, "", 0, 0, &to, sizeof to), 0));
	EQ(recvfrom(receiver, text, 2, MSG_PEEK | MSG_TRUNC, &seen, &(socklen_t){sizeof seen}), 6);
	EQ(seen.sin_port, from.sin_port);
	struct msghdr header = {.msg_name = &seen, .msg_namelen = 2, .msg_iov = &(struct iovec){text, 3}, .msg_iovlen = 1};
	EQ(recvmsg(receiver, &header, 0), 3);
	EQ(header.msg_flags, MSG_TRUNC);
	EQ(header.msg_namelen, sizeof seen);
	STREQ(text, "abc");
	EQ(recv(receiver, text, 8, 0), 0);
	FAILS(sendto(sender, bulk(), BULK, 0, &to, sizeof to), EMSGSIZE);
	join(child);
}

TEST(many_messages) {
	char a[4] = "one", b[4] = "two";
	struct iovec parts[] = {{a, 3}, {b, 2}};
	struct mmsghdr messages[3] = {{{.msg_iov = parts, .msg_iovlen = 1}, 0}, {{.msg_iov = parts + 1, .msg_iovlen = 1}, 0}};
	OK(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, s));
	EQ(sendmmsg(s[0], messages, 2, 0), 2);
	a[0] = b[0] = messages[1].msg_len = 0;
	EQ(recvmmsg(s[1], messages, 3, MSG_WAITFORONE, NULL), 2);
	CHECK(a[0] == 'o' && b[0] == 't' && messages[1].msg_len == 2);
}

TEST(options) {
	int fd = OK(socket(AF_INET, SOCK_STREAM, 0));
	struct ucred peer;
	OK(setsockopt(fd, SOL_SOCKET, SO_RCVLOWAT, &(int){7}, sizeof(int)));
	OK(setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)));
	EQ(option(fd, SOL_SOCKET, SO_RCVLOWAT), 7);
	EQ(option(fd, SOL_SOCKET, SO_SNDLOWAT), 1);
	EQ(option(fd, SOL_SOCKET, SO_TYPE), SOCK_STREAM);
	EQ(option(fd, IPPROTO_TCP, TCP_NODELAY), 1);
	OK(socketpair(AF_UNIX, SOCK_STREAM, 0, s));
	OK(setsockopt(s[0], SOL_SOCKET, SO_PASSCRED, &(int){1}, sizeof(int)));
	EQ(option(s[0], SOL_SOCKET, SO_PASSCRED), 1);
	OK(getsockopt(s[0], SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}));
	CHECK(peer.pid == getpid() && peer.uid == geteuid());
	FAILS(listen(create("a", ""), 1), ENOTSOCK);
}

TEST(timeouts) {
	struct timeval brief = {0, 10000}, lengthy = {1000, 0};
	OK(socketpair(AF_UNIX, SOCK_STREAM, 0, s));
	OK(setsockopt(s[0], SOL_SOCKET, SO_RCVTIMEO, &brief, sizeof brief));
	FAILS(read(s[0], (char[1]){0}, 1), EAGAIN);
	OK(setsockopt(s[1], SOL_SOCKET, SO_SNDTIMEO, &brief, sizeof brief));
	OK(setsockopt(s[1], SOL_SOCKET, SO_SNDBUF, &(int){65536}, sizeof(int)));
	CHECK(OK(write(s[1], bulk(), BULK)) < BULK);
	FAILS(write(s[1], bulk(), BULK), EAGAIN);
	OK(setsockopt(s[1], SOL_SOCKET, SO_RCVTIMEO, &lengthy, sizeof lengthy));
	keep_interrupting(SA_RESTART);
	FAILS(read(s[1], (char[1]){0}, 1), EINTR);
}

TEST(wait_for_all) {
	char *data = malloc(BULK);
	OK(socketpair(AF_UNIX, SOCK_STREAM, 0, s));
	pid_t child = CHILD(EQ(write(s[0], bulk(), BULK), BULK); put(s[0], "end"));
	close(s[0]);
	EQ(recv(s[1], data, BULK, MSG_WAITALL), BULK);
	CHECK(!memcmp(data, bulk(), BULK));
	EQ(recv(s[1], data, 10, MSG_WAITALL), 3);
	join(child);
}

TEST(sendfile_completes) {
	int file = create("a", "");
	EQ(pwrite(file, bulk(), BULK, 0), BULK);
	OK(socketpair(AF_UNIX, SOCK_STREAM, 0, s));
	pid_t child = CHILD(EQ(sendfile(s[0], file, NULL, BULK), BULK));
	close(s[0]);
	expect_bulk(s[1]);
	join(child);
}

TEST(broken_connection) {
	OK(socketpair(AF_UNIX, SOCK_STREAM, 0, s));
	close(s[1]);
	catch(SIGPIPE, 0);
	FAILS(send(s[0], "x", 1, MSG_NOSIGNAL), EPIPE);
	EQ(signals, 0);
	FAILS(write(s[0], "x", 1), EPIPE);
	EQ(signals, 1);
}

static union {
	struct cmsghdr header;
	char space[CMSG_SPACE(2 * sizeof(int))];
} control;

static struct msghdr *with_control(void) {
	static char byte;
	static struct iovec data = {&byte, 1};
	static struct msghdr header;
	header = (struct msghdr){.msg_iov = &data, .msg_iovlen = 1, .msg_control = &control, .msg_controllen = sizeof control};
	return &header;
}

static long pass(int first, int second) {
	control.header = (struct cmsghdr){.cmsg_len = CMSG_LEN(2 * sizeof(int)), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
	memcpy(CMSG_DATA(&control.header), (int[]){first, second}, 2 * sizeof(int));
	return sendmsg(s[0], with_control(), 0);
}

TEST(passing_descriptors) {
	int got[2];
	OK(socketpair(AF_UNIX, SOCK_STREAM, 0, s));
	FAILS(pass(0, 99), EBADF);
	pid_t child = CHILD(EQ(pass(create("a", "first"), create("b", "second")), 1));
	EQ(recvmsg(s[1], with_control(), MSG_CMSG_CLOEXEC), 1);
	memcpy(got, CMSG_DATA(&control.header), sizeof got);
	CHECK(got[0] == 5 && got[1] == 6);
	STREQ(get(got[0]), "first");
	STREQ(get(got[1]), "second");
	EQ(fcntl(got[1], F_GETFD), FD_CLOEXEC);
	join(child);

	EQ(pass(0, 1), 1);
	OK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){8, 8}));
	struct msghdr *header = with_control();
	EQ(recvmsg(s[1], header, 0), 1);
	EQ(header->msg_flags, MSG_CTRUNC);
	EQ(control.header.cmsg_len, CMSG_LEN(sizeof(int)));
	EQ(fcntl(7, F_GETFD), 0);
}

TEST(relative_names_and_a_full_backlog) {
	struct sockaddr_un address = {AF_UNIX, "name"}, seen;
	socklen_t length = sizeof seen;
	struct stat st;
	int listener = OK(socket(AF_UNIX, SOCK_STREAM, 0));
	umask(077);
	OK(bind(listener, &address, sizeof address));
	OK(stat("name", &st));
	EQ(st.st_mode, S_IFSOCK | 0700);
	OK(getsockname(listener, &seen, &length));
	STREQ(seen.sun_path, "name");
	EQ(length, sizeof(sa_family_t) + sizeof "name");
	OK(listen(listener, 0));
	pid_t child = CHILD(for (int i = 0; i < 3; i++) OK(connect(OK(socket(AF_UNIX, SOCK_STREAM, 0)), &address, sizeof address)));
	nap();
	for (int i = 0; i < 3; i++) OK(accept(listener, NULL, NULL));
	join(child);
}

TEST(datagram_waits_for_the_receiver) {
	struct sockaddr_un address = {AF_UNIX, "name"};
	int receiver = OK(socket(AF_UNIX, SOCK_DGRAM, 0)), sender = OK(socket(AF_UNIX, SOCK_DGRAM, 0));
	OK(bind(receiver, &address, sizeof address));
	while (sendto(sender, "early", 5, MSG_DONTWAIT, &address, sizeof address) > 0) {}
	EQ(errno, EAGAIN);
	pid_t child = CHILD(nap(); while (strcmp(get(receiver), "last")) {});
	EQ(sendto(sender, "last", 4, 0, &address, sizeof address), 4);
	join(child);
}

#ifdef SYS_socketcall
TEST(one_call_for_all) {
	enum { SOCKETPAIR = 8, SEND, RECV };
	char text[8] = "";
	OK(syscall(SYS_socketcall, SOCKETPAIR, (long[]){AF_UNIX, SOCK_STREAM, 0, (long)s}));
	EQ(syscall(SYS_socketcall, SEND, (long[]){s[0], (long)"old", 3, 0}), 3);
	EQ(syscall(SYS_socketcall, RECV, (long[]){s[1], (long)text, 7, 0}), 3);
	STREQ(text, "old");
	FAILS(syscall(SYS_socketcall, 21, text), EINVAL);
}
#endif
