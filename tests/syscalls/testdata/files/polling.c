// poll, select and epoll, and the descriptors that exist to be polled.
#include "../../../check.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>

static int p[2];

static int watch(int epoll, int op, int fd, uint32_t events, uint64_t data) {
	return epoll_ctl(epoll, op, fd, &(struct epoll_event){events, {.u64 = data}});
}

static fd_set only(int fd) {
	fd_set set;
	FD_ZERO(&set);
	FD_SET(fd, &set);
	return set;
}

TEST(poll_events) {
	OK(pipe(p));
	struct pollfd fds[] = {{p[0], POLLIN, -1}, {p[1], POLLOUT, -1}, {-1, POLLIN, -1}, {99, 0, -1}};
	EQ(poll(fds, 4, -1), 2);
	EQ(fds[0].revents, 0);
	EQ(fds[1].revents, POLLOUT);
	EQ(fds[2].revents, 0);
	EQ(fds[3].revents, POLLNVAL);
	pid_t child = CHILD(nap());
	close(p[1]);
	EQ(poll(fds, 1, -1), 1);
	EQ(fds[0].revents, POLLHUP);
	join(child);
}

TEST(timeouts_pass) {
	OK(pipe(p));
	fd_set in = only(p[0]);
	struct timeval left = {0, 5000};
	struct epoll_event event;
	long start = milliseconds();
	EQ(poll(&(struct pollfd){p[0], POLLIN, 0}, 1, 5), 0);
	EQ(select(p[0] + 1, &in, NULL, NULL, &left), 0);
	EQ(epoll_wait(OK(epoll_create(1)), &event, 1, 5), 0);
	EQ(poll(NULL, 0, 5), 0);
	CHECK(milliseconds() - start >= 20);
	CHECK(!FD_ISSET(p[0], &in) && left.tv_usec == 0);
}

TEST(select_sets) {
	OK(pipe(p));
	OK(dup2(p[0], 70));
	fd_set in = only(70), out = only(p[1]), urgent = only(70);
	pid_t child = CHILD(nap(); put(p[1], "x"));
	EQ(select(FD_SETSIZE, &in, NULL, &urgent, NULL), 1);
	CHECK(FD_ISSET(70, &in) && !FD_ISSET(70, &urgent));
	EQ(select(71, &in, &out, NULL, NULL), 2);
	in = only(9);
	FAILS(select(10, &in, NULL, NULL, NULL), EBADF);
	FAILS(select(-1, NULL, NULL, NULL, NULL), EINVAL);
	join(child);
}

TEST(waits_never_restart) {
	struct epoll_event event;
	keep_interrupting(SA_RESTART);
	FAILS(poll(NULL, 0, -1), EINTR);
	FAILS(select(0, NULL, NULL, NULL, NULL), EINTR);
	FAILS(epoll_wait(OK(epoll_create1(0)), &event, 1, -1), EINTR);
}

TEST(masks_last_for_the_call) {
	sigset_t none, blocked;
	struct epoll_event event;
	sigemptyset(&none);
	sigemptyset(&blocked);
	sigaddset(&blocked, SIGUSR1);
	catch(SIGUSR1, 0);
	OK(sigprocmask(SIG_BLOCK, &blocked, NULL));
	raise(SIGUSR1);
	FAILS(ppoll(NULL, 0, &(struct timespec){0, 0}, &none), EINTR);
	raise(SIGUSR1);
	EQ(signals, 1);
	FAILS(pselect(0, NULL, NULL, NULL, NULL, &none), EINTR);
	raise(SIGUSR1);
	FAILS(epoll_pwait(OK(epoll_create1(0)), &event, 1, -1, &none), EINTR);
	raise(SIGUSR1);
	EQ(signals, 3);
}

TEST(epoll_modes) {
	int epoll = OK(epoll_create1(0));
	struct epoll_event events[4];
	OK(pipe(p));
	OK(watch(epoll, EPOLL_CTL_ADD, p[0], EPOLLIN, 0x8877665544332211));
	FAILS(watch(epoll, EPOLL_CTL_ADD, p[0], EPOLLIN, 0), EEXIST);
	FAILS(watch(epoll, EPOLL_CTL_ADD, create("a", ""), EPOLLIN, 0), EPERM);
	FAILS(watch(epoll, EPOLL_CTL_ADD, epoll, EPOLLIN, 0), EINVAL);
	FAILS(epoll_wait(p[0], events, 4, -1), EINVAL);
	pid_t child = CHILD(nap(); put(p[1], "x"));
	EQ(epoll_wait(epoll, events, 4, -1), 1);
	EQ(events[0].events, EPOLLIN);
	EQ(events[0].data.u64, 0x8877665544332211);
	join(child);
	EQ(epoll_wait(epoll, events, 4, 0), 1);
	OK(watch(epoll, EPOLL_CTL_MOD, p[0], EPOLLIN | EPOLLET, 1));
	FAILS(syscall(SYS_epoll_pwait, epoll, before_hole(0), 4, 0, NULL, 8), EFAULT);
	EQ(epoll_wait(epoll, events, 4, 0), 1);
	EQ(epoll_wait(epoll, events, 4, 0), 0);
}

TEST(epoll_tells_duplicates_apart) {
	int epoll = OK(epoll_create1(0));
	struct epoll_event events[4];
	OK(pipe(p));
	int twin = OK(dup(p[1]));
	OK(watch(epoll, EPOLL_CTL_ADD, p[1], EPOLLOUT, 1));
	FAILS(epoll_ctl(epoll, EPOLL_CTL_DEL, twin, NULL), ENOENT);
	OK(watch(epoll, EPOLL_CTL_ADD, twin, EPOLLOUT, 2));
	close(twin); // its entry lasts as long as the open file does
	EQ(epoll_wait(epoll, events, 4, 0), 2);
	EQ(events[0].data.u64 + events[1].data.u64, 3);
	join(CHILD(OK(epoll_ctl(epoll, EPOLL_CTL_DEL, p[1], NULL))));
	EQ(epoll_wait(epoll, events, 4, 0), 1);
}

TEST(event_counter) {
	int fd = OK(eventfd(2, EFD_SEMAPHORE));
	eventfd_t value;
	pid_t child = CHILD(nap(); OK(eventfd_write(fd, 1)));
	for (int i = 0; i < 3; i++) {
		OK(eventfd_read(fd, &value));
		EQ(value, 1);
	}
	join(child);
	FAILS(read(fd, &value, 4), EINVAL);
	OK(eventfd_write(fd, -2));
	child = CHILD(nap(); OK(eventfd_read(fd, &value)));
	OK(eventfd_write(fd, 1)); // waits for room
	join(child);
}

TEST(timers) {
	int fd = OK(timerfd_create(CLOCK_REALTIME, 0));
	uint64_t count;
	struct itimerspec old;
	long start = milliseconds();
	OK(timerfd_settime(fd, 0, &(struct itimerspec){{0, 0}, {0, 3000000}}, NULL));
	EQ(read(fd, &count, 8), 8);
	CHECK(count == 1 && milliseconds() - start >= 3);
	struct pollfd both = {fd, POLLIN | POLLOUT, 0};
	EQ(poll(&both, 1, 0), 0);
	FAILS(write(fd, &count, 8), EINVAL);
	OK(timerfd_settime(fd, TFD_TIMER_ABSTIME, &(struct itimerspec){{1000, 0}, {time(NULL) - 2100, 0}}, NULL));
	EQ(poll(&both, 1, -1), 1);
	EQ(both.revents, POLLIN);
	EQ(read(fd, &count, 8), 8);
	EQ(count, 3);
	OK(timerfd_settime(fd, 0, &(struct itimerspec){{0, 0}, {0, 0}}, &old));
	CHECK(old.it_interval.tv_sec == 1000 && old.it_value.tv_sec > 600 && old.it_value.tv_sec <= 900);
	OK(fcntl(fd, F_SETFL, O_NONBLOCK));
	FAILS(read(fd, &count, 8), EAGAIN);
	FAILS(timerfd_gettime(0, &old), EINVAL);
	STREQ(link_of(format("/proc/self/fd/%ld", fd)), "anon_inode:[timerfd]");
}
