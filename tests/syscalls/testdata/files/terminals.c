// Pseudo-terminals. Settings are checked by what they do, since a wrong
// translation would still come back as it went in.
#include "../../../check.h"

#include <termios.h>

static int master, slave;
static struct termios settings;

static void open_terminal(void) {
	master = OK(posix_openpt(O_RDWR | O_NOCTTY));
	OK(unlockpt(master));
	slave = OK(open(ptsname(master), O_RDWR | O_NOCTTY));
	OK(tcgetattr(slave, &settings));
}

static void apply(void) { OK(tcsetattr(slave, TCSANOW, &settings)); }

static void expect(int fd, const char *want) {
	char text[64] = "";
	for (size_t n = 0; n < strlen(want);) n += OK(read(fd, text + n, strlen(want) - n));
	STREQ(text, want);
}

TEST(defaults) {
	open_terminal();
	EQ(settings.c_iflag, ICRNL | IXON);
	EQ(settings.c_oflag, OPOST | ONLCR);
	EQ(settings.c_cflag & (CSIZE | CREAD | PARENB | CSTOPB), CS8 | CREAD);
	EQ(settings.c_lflag, ISIG | ICANON | ECHO | ECHOE | ECHOK | ECHOCTL | ECHOKE | IEXTEN);
	EQ(cfgetospeed(&settings), B38400);
	int keys[][2] = {
		{VINTR, 'C'}, {VQUIT, '\\'}, {VKILL, 'U'}, {VEOF, 'D'}, {VSTART, 'Q'}, {VSTOP, 'S'}, {VSUSP, 'Z'},
		{VREPRINT, 'R'}, {VDISCARD, 'O'}, {VWERASE, 'W'}, {VLNEXT, 'V'}, {VMIN, 'A'}, {VTIME, '@'},
	};
	for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) EQ(settings.c_cc[keys[i][0]], keys[i][1] - '@');
	CHECK(isatty(slave));
	STREQ(ttyname(slave), strdup(ptsname(master)));
	CHECK(!isatty(create("a", "")) && errno == ENOTTY);
	CHECK(isatty(OK(ioctl(master, TIOCGPTPEER, O_RDWR | O_NOCTTY))));
}

TEST(line_editing) {
	open_terminal();
	settings.c_lflag &= ~ECHO;
	settings.c_oflag |= OLCUC;
	settings.c_cc[VWERASE] = '<';
	settings.c_cc[VEOL] = ';';
	apply();
	pid_t child = CHILD(nap(); put(master, "keep drop<this;rest"));
	STREQ(get(slave), "keep this;");
	put(slave, "out\n");
	expect(master, "OUT\r\n");
	join(child);
}

TEST(raw_mode) {
	open_terminal();
	cfmakeraw(&settings);
	OK(cfsetspeed(&settings, B115200));
	apply();
	OK(tcgetattr(slave, &settings));
	EQ(cfgetospeed(&settings), B115200);
	put(master, "\3\r");
	expect(slave, "\3\r");
	settings.c_cc[VMIN] = 0;
	apply();
	STREQ(get(slave), "");
	settings.c_cc[VTIME] = 1;
	apply();
	long start = milliseconds();
	STREQ(get(slave), "");
	CHECK(milliseconds() - start >= 80);
	OK(tcdrain(slave));
	OK(tcflush(slave, TCIOFLUSH));
}

TEST(blocking_write_completes) {
	enum { SIZE = 200000 };
	open_terminal();
	cfmakeraw(&settings);
	apply();
	pid_t child = CHILD(EQ(write(slave, bulk(), SIZE), SIZE));
	char *data = malloc(SIZE);
	for (long n = 0; n < SIZE;) n += OK(read(master, data + n, SIZE - n));
	CHECK(!memcmp(data, bulk(), SIZE));
	join(child);
}

TEST(window_size) {
	struct winsize size = {24, 80, 1, 2}, seen;
	open_terminal();
	OK(ioctl(master, TIOCSWINSZ, &size));
	OK(ioctl(slave, TIOCGWINSZ, &seen));
	CHECK(!memcmp(&size, &seen, sizeof size));
}

TEST(job_control) {
	open_terminal();
	FAILS(tcgetpgrp(slave), ENOTTY);
	FAILS(ioctl(slave, TIOCSCTTY, 0), EPERM);
	join(CHILD(
		signal(SIGHUP, SIG_IGN);
		OK(setsid());
		FAILS(open("/dev/tty", O_RDWR), ENXIO);
		OK(ioctl(slave, TIOCSCTTY, 0));
		EQ(tcgetpgrp(slave), getpid());
		EQ(tcgetsid(slave), getpid());
		put(OK(open("/dev/tty", O_RDWR)), "mine");
		join(CHILD(
			signal(SIGTTOU, SIG_IGN);
			OK(setpgid(0, 0));
			OK(tcsetpgrp(slave, getpid()));
			EQ(tcgetpgrp(master), getpid())))));
	expect(master, "mine");
	EQ(tcgetpgrp(master), 0);
}

TEST(session_leader_gets_the_terminal_it_opens) {
	open_terminal();
	join(CHILD(OK(setsid()); OK(open(ptsname(master), O_RDWR)); EQ(tcgetpgrp(slave), getpid())));
}

TEST(keys_and_resizing_signal_the_foreground) {
	int status;
	open_terminal();
	pid_t child = CHILD(
		sigset_t resized;
		sigemptyset(&resized);
		sigaddset(&resized, SIGWINCH);
		OK(sigprocmask(SIG_BLOCK, &resized, NULL));
		signal(SIGINT, SIG_DFL);
		OK(setsid());
		OK(ioctl(slave, TIOCSCTTY, 0));
		put(slave, "ready");
		EQ(sigwaitinfo(&resized, NULL), SIGWINCH);
		put(slave, "resized");
		pause());
	expect(master, "ready");
	OK(ioctl(master, TIOCSWINSZ, &(struct winsize){30, 90, 0, 0}));
	expect(master, "resized");
	put(master, "\3");
	OK(waitpid(child, &status, 0));
	EQ(status, SIGINT);
}

TEST(the_master_signals_without_a_key) {
	int status;
	open_terminal();
	pid_t child = CHILD(signal(SIGINT, SIG_DFL); OK(setsid()); OK(ioctl(slave, TIOCSCTTY, 0)); put(slave, "ready"); pause());
	expect(master, "ready");
	FAILS(ioctl(master, TIOCSIG, SIGKILL), EINVAL);
	OK(ioctl(master, TIOCSIG, SIGINT));
	OK(waitpid(child, &status, 0));
	EQ(status, SIGINT);
}

TEST(breaks_and_exclusion) {
	int exclusive;
	open_terminal();
	OK(ioctl(slave, TIOCSBRK));
	OK(ioctl(slave, TIOCCBRK));
	OK(ioctl(slave, TIOCEXCL));
	OK(ioctl(slave, TIOCGEXCL, &exclusive));
	EQ(exclusive, 1);
}
