// Pipes and FIFOs: a process that blocks must not stop the one that would wake it.
#include "../../../check.h"

#include <pthread.h>

static int p[2];

static void fill(int fd) {
	OK(fcntl(fd, F_SETFL, O_NONBLOCK));
	while (write(fd, (char[4096]){0}, 4096) > 0) {}
	EQ(errno, EAGAIN);
	OK(fcntl(fd, F_SETFL, 0));
}

TEST(read_waits_for_data_then_for_the_end) {
	OK(pipe(p));
	pid_t child = CHILD(nap(); put(p[1], "late"); nap());
	close(p[1]);
	STREQ(get(p[0]), "late");
	STREQ(get(p[0]), "");
	EQ(fcntl(p[0], F_GETFL), O_RDONLY);
	join(child);
}

TEST(blocking_write_completes) {
	OK(pipe(p));
	pid_t child = CHILD(EQ(write(p[1], bulk(), BULK), BULK));
	close(p[1]);
	expect_bulk(p[0]);
	join(child);
}

TEST(write_completes_through_a_host_program) {
	int back[2];
	OK(pipe2(p, O_CLOEXEC));
	OK(pipe2(back, O_CLOEXEC));
	pid_t cat = CHILD(dup2(p[0], 0); dup2(back[1], 1); OK(execl("/bin/cat", "cat", NULL)));
	close(back[1]);
	pid_t writer = CHILD(EQ(write(p[1], bulk(), BULK), BULK));
	close(p[1]);
	expect_bulk(back[0]);
	join(cat);
	join(writer);
}

// The reader blocks while only guests have the pipe. No guest is left to wake it.
TEST(read_waits_for_a_host_program_in_the_background) {
	OK(pipe(p));
	pid_t shell = CHILD(nap(); dup2(p[1], 1); OK(execl("/bin/sh", "sh", "-c", "(sleep 0.1; echo late) &", NULL)));
	close(p[1]);
	STREQ(get(p[0]), "late\n");
	join(shell);
}

TEST(nonblocking) {
	int waiting;
	OK(pipe2(p, O_NONBLOCK));
	FAILS(read(p[0], &waiting, 1), EAGAIN);
	EQ(read(p[0], &waiting, 0), 0);
	EQ(write(p[1], bulk(), BULK), fcntl(p[1], F_GETPIPE_SZ));
	OK(ioctl(p[0], FIONREAD, &waiting));
	EQ(waiting, fcntl(p[1], F_GETPIPE_SZ));
	FAILS(write(p[1], "x", 1), EAGAIN);
	OK(ioctl(p[0], FIONBIO, &(int){0}));
	EQ(fcntl(p[0], F_GETFL), O_RDONLY);
}

TEST(wrong_uses) {
	OK(pipe(p));
	FAILS(read(p[1], (char[1]){0}, 1), EBADF);
	FAILS(write(p[0], "x", 1), EBADF);
	FAILS(pread(p[0], (char[1]){0}, 1, 0), ESPIPE);
	FAILS(lseek(p[0], 0, SEEK_CUR), ESPIPE);
	FAILS(syscall(SYS_pipe2, before_hole(0), 0), EFAULT);
	EQ(dup(0), p[1] + 1);
	put(p[1], "kept");
	FAILS(syscall(SYS_read, p[0], before_hole(0), 4), EFAULT);
	STREQ(get(p[0]), "kept");
}

TEST(packets) {
	OK(pipe2(p, O_DIRECT));
	put(p[1], "one");
	put(p[1], "two");
	STREQ(get(p[0]), "one");
}

TEST(broken_pipe) {
	int status;
	OK(pipe(p));
	close(p[0]);
	signal(SIGPIPE, SIG_DFL);
	OK(waitpid(CHILD(dup2(p[1], 1); put(1, "x")), &status, 0));
	EQ(status, SIGPIPE);
	catch(SIGPIPE, 0);
	FAILS(write(p[1], "x", 1), EPIPE);
	EQ(signals, 1);
}

TEST(signals_interrupt) {
	OK(pipe(p));
	keep_interrupting(0);
	FAILS(read(p[0], (char[1]){0}, 1), EINTR);
	EQ(write(p[1], bulk(), BULK), fcntl(p[1], F_GETPIPE_SZ));
	FAILS(write(p[1], "x", 1), EINTR);
	OK(mkfifo("fifo", 0600));
	FAILS(open("fifo", O_RDONLY), EINTR);
	FAILS(open("fifo", O_WRONLY), EINTR);
	FAILS(open("fifo", O_WRONLY | O_NONBLOCK), ENXIO);
}

TEST(read_restarts) {
	OK(pipe(p));
	pid_t child = CHILD(nap(); nap(); put(p[1], "late"));
	keep_interrupting(SA_RESTART);
	STREQ(get(p[0]), "late");
	join(child);
}

static void *read_then_answer(void *unused) {
	(void)unused;
	STREQ(get(p[0]), "wake");
	return NULL;
}

TEST(threads_block_one_at_a_time) {
	pthread_t thread;
	OK(pipe(p));
	EQ(pthread_create(&thread, NULL, read_then_answer, NULL), 0);
	nap();
	put(p[1], "wake");
	EQ(pthread_join(thread, NULL), 0);
}

TEST(fifo_opens_meet) {
	OK(mkfifo("fifo", 0600));
	for (int reader_first = 0; reader_first < 2; reader_first++) {
		pid_t child = CHILD(if (reader_first) nap(); put(OK(open("fifo", O_WRONLY)), "met"));
		if (!reader_first) nap();
		int fd = OK(open("fifo", O_RDONLY));
		STREQ(get(fd), "met");
		STREQ(get(fd), "");
		close(fd);
		join(child);
	}
}

TEST(fifo_open_returns_before_any_data) {
	OK(mkfifo("there", 0600));
	OK(mkfifo("back", 0600));
	pid_t child = CHILD(int out = OK(open("there", O_WRONLY)); put(out, get(OK(open("back", O_RDONLY)))));
	int in = OK(open("there", O_RDONLY));
	put(OK(open("back", O_WRONLY)), "echo");
	STREQ(get(in), "echo");
	join(child);
}

TEST(reopening_a_pipe_does_not_wait) {
	OK(pipe(p));
	close(p[1]);
	STREQ(get(OK(open(format("/dev/fd/%ld", p[0]), O_RDONLY))), "");
}

TEST(splices) {
	int q[2], s[2], file = create("a", "0123456789");
	OK(pipe(p));
	OK(pipe(q));
	OK(socketpair(AF_UNIX, SOCK_STREAM, 0, s));
	FAILS(splice(p[0], NULL, q[1], NULL, 4, SPLICE_F_NONBLOCK), EAGAIN);
	FAILS(splice(file, NULL, s[0], NULL, 4, 0), EINVAL);
	pid_t child = CHILD(loff_t at = 3; nap(); EQ(splice(file, &at, p[1], NULL, 4, 0), 4); EQ(at, 7));
	EQ(tee(p[0], q[1], 100, 0), 4);
	STREQ(get(q[0]), "3456");
	join(child);
	child = CHILD(nap(); EQ(splice(p[0], NULL, s[0], NULL, 100, 0), 4));
	EQ(splice(s[1], NULL, q[1], NULL, 100, 0), 4);
	EQ(vmsplice(q[1], &(struct iovec){"!", 1}, 1, 0), 1);
	STREQ(get(q[0]), "3456!");
	join(child);
	fill(q[1]);
	FAILS(splice(file, NULL, q[1], NULL, 4, SPLICE_F_NONBLOCK), EAGAIN);
	child = CHILD(nap(); OK(read(q[0], bulk(), BULK)));
	EQ(splice(file, NULL, q[1], NULL, 4, 0), 4);
	join(child);
}
