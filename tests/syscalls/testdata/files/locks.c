// File locks, which must tell apart guests that the host takes for one process.
#include "../../../check.h"

#include <sys/file.h>

static int lock(int fd, int command, short type, off_t start, off_t length) {
	return fcntl(fd, command, &(struct flock){.l_type = type, .l_start = start, .l_len = length});
}

static struct flock conflict(int fd, short type, off_t start, off_t length) {
	struct flock found = {.l_type = type, .l_start = start, .l_len = length};
	OK(fcntl(fd, F_GETLK, &found));
	return found;
}

TEST(record_locks_exclude_other_processes) {
	int fd = create("a", "");
	OK(lock(fd, F_SETLK, F_WRLCK, 10, 5));
	OK(lseek(fd, 20, SEEK_SET));
	OK(fcntl(fd, F_SETLK, &(struct flock){.l_type = F_RDLCK, .l_whence = SEEK_CUR}));
	OK(lock(OK(open("a", O_RDWR)), F_SETLK, F_WRLCK, 10, 5));
	EQ(conflict(fd, F_WRLCK, 0, 0).l_type, F_UNLCK);
	join(CHILD(
		FAILS(lock(fd, F_SETLK, F_RDLCK, 14, 1), EAGAIN);
		OK(lock(fd, F_SETLK, F_WRLCK, 15, 5));
		OK(lock(fd, F_SETLK, F_RDLCK, 20, 0));
		struct flock found = conflict(fd, F_RDLCK, 0, 0);
		CHECK(found.l_type == F_WRLCK && found.l_start == 10 && found.l_len == 5);
		EQ(found.l_pid, getppid());
		found = conflict(fd, F_WRLCK, 30, 1);
		CHECK(found.l_type == F_RDLCK && found.l_start == 20 && found.l_len == 0);
		EQ(found.l_pid, getppid())));
	EQ(conflict(fd, F_WRLCK, 0, 0).l_type, F_UNLCK);
	join(CHILD(FAILS(lock(fd, F_SETLK, F_RDLCK, 14, 1), EAGAIN)));
}

TEST(any_close_drops_record_locks) {
	int fd = create("a", "");
	OK(lock(fd, F_SETLK, F_WRLCK, 0, 0));
	close(OK(open("a", O_RDONLY)));
	join(CHILD(OK(lock(fd, F_SETLK, F_WRLCK, 0, 0))));
}

TEST(locks_need_access) {
	create("a", "");
	FAILS(lock(OK(open("a", O_RDONLY)), F_SETLK, F_WRLCK, 0, 0), EBADF);
	FAILS(lock(OK(open("a", O_WRONLY)), F_SETLK, F_RDLCK, 0, 0), EBADF);
	FAILS(lock(3, F_SETLK, 99, 0, 0), EINVAL);
}

TEST(waiting_for_locks) {
	int fd = create("a", "");
	OK(lock(fd, F_SETLK, F_WRLCK, 0, 0));
	OK(flock(fd, LOCK_EX));
	int other = OK(open("a", O_RDWR));
	join(CHILD(
		keep_interrupting(0);
		FAILS(lock(fd, F_SETLKW, F_RDLCK, 0, 0), EINTR);
		FAILS(flock(other, LOCK_SH), EINTR);
		FAILS(flock(other, LOCK_SH | LOCK_NB), EWOULDBLOCK)));
	pid_t child = CHILD(OK(lock(fd, F_SETLKW, F_RDLCK, 0, 0)); OK(flock(other, LOCK_SH)); STREQ(get(other), "first"));
	nap();
	OK(lock(fd, F_SETLK, F_UNLCK, 0, 0));
	nap();
	put(fd, "first");
	OK(flock(fd, LOCK_UN));
	join(child);
}

// One of the two is refused, and its exit lets the other go on.
static int cross(int fd, int mine, int tell, int hear) {
	OK(lock(fd, F_SETLK, F_WRLCK, mine, 1));
	put(tell, "x");
	get(hear);
	return lock(fd, F_SETLKW, F_WRLCK, 1 - mine, 1) ? errno : 0;
}

TEST(deadlock_is_refused) {
	int fd = create("a", ""), s[2], a, b;
	OK(socketpair(AF_UNIX, SOCK_STREAM, 0, s));
	CHILD(_exit(cross(fd, 0, s[0], s[0])));
	CHILD(_exit(cross(fd, 1, s[1], s[1])));
	OK(wait(&a));
	OK(wait(&b));
	EQ(WEXITSTATUS(a) + WEXITSTATUS(b), EDEADLK);
}

TEST(description_locks) {
	int fd = create("a", ""), other = OK(open("a", O_RDWR));
	OK(lock(fd, F_OFD_SETLK, F_WRLCK, 0, 0));
	FAILS(lock(other, F_OFD_SETLK, F_WRLCK, 0, 0), EAGAIN);
	FAILS(lock(fd, F_SETLK, F_WRLCK, 0, 0), EAGAIN);
	EQ(conflict(fd, F_WRLCK, 0, 0).l_pid, -1);
	pid_t child = CHILD(nap(); OK(lock(fd, F_OFD_SETLK, F_UNLCK, 0, 0)));
	OK(lock(other, F_OFD_SETLKW, F_WRLCK, 0, 0));
	join(child);
}
