// Directories, attributes, and the paths that describe the process itself.
#include "../../../check.h"

#include <dirent.h>
#include <sys/inotify.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <utime.h>

static struct stat status(const char *path) {
	struct stat st;
	OK(lstat(path, &st));
	return st;
}

// names returns the entries of a directory, sorted, with a letter for each type.
static const char *names(const char *path) {
	static char text[256];
	struct dirent **entries;
	char *end = text;
	for (int i = 0, n = OK(scandir(path, &entries, NULL, alphasort)); i < n; i++)
		end += sprintf(end, "%s:%c ", entries[i]->d_name, "?p??d???f?l"[entries[i]->d_type]);
	return text;
}

TEST(stat_fields) {
	int fd = create("a", "12345");
	OK(link("a", "b"));
	OK(fchmod(fd, 0640));
	OK(futimens(fd, (struct timespec[]){{1, 2}, {3, 4}}));
	struct stat st = status("b");
	struct statx stx;
	OK(statx(fd, "", AT_EMPTY_PATH, STATX_BASIC_STATS, &stx));
	EQ(st.st_mode, S_IFREG | 0640);
	EQ(st.st_nlink, 2);
	EQ(st.st_size, 5);
	EQ(st.st_uid, geteuid());
	EQ(st.st_atim.tv_sec * 10 + st.st_atim.tv_nsec, 12);
	EQ(st.st_mtim.tv_sec * 10 + st.st_mtim.tv_nsec, 34);
	EQ(st.st_gid, stx.stx_gid);
	EQ(st.st_ino, stx.stx_ino);
	EQ(st.st_blocks, stx.stx_blocks);
	EQ(st.st_blksize, stx.stx_blksize);
	EQ(st.st_ctim.tv_nsec, stx.stx_ctime.tv_nsec);
	EQ(st.st_dev, makedev(stx.stx_dev_major, stx.stx_dev_minor));
	EQ(status("/dev/null").st_rdev, makedev(1, 3));
	struct statfs fs;
	OK(statfs("/proc", &fs));
	EQ(fs.f_type, 0x9fa0);
	EQ(fs.f_namelen, 255);
}

TEST(making_and_removing) {
	OK(mkdir("d", 0777));
	int dir = OK(open("d", O_PATH));
	OK(openat(dir, "file", O_CREAT | O_WRONLY, 0666));
	OK(mkfifoat(dir, "fifo", 0666));
	OK(symlinkat("file", dir, "link"));
	STREQ(names("d"), ".:d ..:d fifo:p file:f link:l ");
	STREQ(link_of("d/link"), "file");
	FAILS(rmdir("d"), ENOTEMPTY);
	FAILS(unlink("d"), EISDIR);
	FAILS(renameat2(dir, "file", dir, "link", RENAME_NOREPLACE), EEXIST);
	OK(linkat(dir, "link", AT_FDCWD, "hard", AT_SYMLINK_FOLLOW));
	EQ(status("hard").st_ino, status("d/file").st_ino);
	OK(truncate("d/link", 7));
	EQ(status("hard").st_size, 7);
	OK(renameat(dir, "fifo", AT_FDCWD, "moved"));
	OK(unlinkat(dir, "link", 0));
	OK(unlink("d/file"));
	OK(rmdir("d"));
	STREQ(names("."), ".:d ..:d hard:f moved:p ");
	FAILS(open("", O_RDONLY), ENOENT);
	FAILS(openat(99, "a", O_RDONLY), EBADF);
	OK(openat(99, "/", O_RDONLY));
	FAILS(open("hard/", O_RDONLY), ENOTDIR);
	FAILS(access("hard", X_OK), EACCES);
}

TEST(umask_is_the_processes_own) {
	join(CHILD(EQ(umask(0), 022); OK(creat("open", 0666)); OK(mkdir("dir", 0777))));
	OK(creat("usual", 0666));
	EQ(status("open").st_mode & 0777, 0666);
	EQ(status("dir").st_mode & 0777, 0777);
	EQ(status("usual").st_mode & 0777, 0644);
}

TEST(working_directory_is_the_processes_own) {
	char *start = getcwd(NULL, 0), small[2];
	int here = OK(open(".", O_RDONLY));
	OK(mkdir("d", 0755));
	join(CHILD(OK(chdir("d")); create("inside", "")));
	OK(access("d/inside", F_OK));
	FAILS(syscall(SYS_getcwd, small, sizeof small), ERANGE);
	FAILS(chdir("d/inside"), ENOTDIR);
	OK(chdir("d"));
	OK(rename("../d", "../e"));
	STREQ(getcwd(NULL, 0) + strlen(start), "/e");
	STREQ(link_of("/proc/self/cwd") + strlen(start), "/e");
	OK(unlink("/proc/self/cwd/../e/inside"));
	OK(rmdir("../e"));
	CHECK(!getcwd(NULL, 0) && errno == ENOENT);
	OK(fchdir(here));
	STREQ(getcwd(NULL, 0), start);
}

TEST(times) {
	create("a", "");
	OK(symlink("a", "link"));
	OK(utimensat(AT_FDCWD, "link", (struct timespec[]){{5, 0}, {6, 0}}, AT_SYMLINK_NOFOLLOW));
	EQ(status("link").st_mtime, 6);
	OK(utime("a", &(struct utimbuf){7, 8}));
	OK(utimensat(AT_FDCWD, "a", (struct timespec[]){{9, 0}, {0, UTIME_OMIT}}, 0));
	EQ(status("a").st_atime * 10 + status("a").st_mtime, 98);
	OK(utimes("a", NULL));
	CHECK(status("a").st_mtime > 1000000000);
}

// glibc no longer makes these calls, and newer architectures lack them.
#ifdef SYS_open
TEST(old_calls) {
	struct stat st;
	OK(syscall(SYS_mkdir, "d", 0755));
	int fd = OK(syscall(SYS_open, "d/a", O_CREAT | O_RDWR, 0600));
	OK(syscall(SYS_symlink, "a", "d/l"));
	OK(syscall(SYS_utimes, "d/l", (struct timeval[]){{1, 2}, {3, 4}}));
	FAILS(syscall(SYS_utimes, "d/l", (struct timeval[]){{1, 1000000}, {3, 4}}), EINVAL);
	OK(syscall(SYS_stat, "d/l", &st));
	EQ(st.st_mtim.tv_nsec, 4000);
	OK(syscall(SYS_utime, "d/a", &(struct utimbuf){7, 8}));
	OK(syscall(SYS_fstat, fd, &st));
	EQ(st.st_mtime, 8);
	OK(syscall(SYS_lstat, "d/l", &st));
	CHECK(S_ISLNK(st.st_mode));
	OK(syscall(SYS_unlink, "d/l"));
	char records[256];
	int found = 0;
	for (long n = OK(syscall(SYS_getdents, open("d", O_RDONLY), records, sizeof records)), at = 0; at < n;) {
		const char *name = records + at + 18;
		at += (unsigned char)records[at + 16];
		EQ(records[at - 1], strcmp(name, "a") ? DT_DIR : DT_REG);
		found++;
	}
	EQ(found, 3);
}
#endif

TEST(extended_attributes) {
	int fd = create("a", "");
	char value[64] = "";
	if (setxattr("a", "user.k", "value", 5, XATTR_CREATE)) {
		EQ(errno, ENOTSUP); // by this file system
		FAILS(fgetxattr(fd, "user.k", value, sizeof value), ENOTSUP);
		return;
	}
	FAILS(fsetxattr(fd, "user.k", "", 0, XATTR_CREATE), EEXIST);
	EQ(getxattr("a", "user.k", NULL, 0), 5);
	FAILS(getxattr("a", "user.k", value, 2), ERANGE);
	EQ(fgetxattr(fd, "user.k", value, sizeof value), 5);
	STREQ(value, "value");
	CHECK(memmem(value, OK(listxattr("a", value, sizeof value)), "user.k", 7));
	OK(symlink("a", "link"));
	FAILS(lgetxattr("link", "user.k", NULL, 0), ENODATA);
	OK(removexattr("link", "user.k"));
	FAILS(fremovexattr(fd, "user.k"), ENODATA);
}

TEST(inotify_reports_changes) {
	int fd = OK(inotify_init()), watch = OK(inotify_add_watch(fd, ".", IN_CREATE));
	pid_t child = CHILD(nap(); create("new", ""));
	const struct inotify_event *event = (const void *)memcpy(malloc(64), get(fd), 64);
	EQ(event->wd, watch);
	STREQ(event->name, "new");
	OK(inotify_rm_watch(fd, watch));
	join(child);
}

TEST(descriptors_as_paths) {
	OK(dup2(create("a", "text"), 40));
	OK(dup2(40, 0));
	const char *paths[] = {
		"/dev/fd/40", "/dev/stdin", "/proc/self/fd/40", "//proc/./self//fd/40", "/proc/thread-self/fd/40",
		format("/proc/%ld/fd/40", getpid()), format("/proc/self/task/%ld/fd/40", getpid()),
	};
	for (size_t i = 0; i < sizeof paths / sizeof *paths; i++) {
		int fd = OK(open(paths[i], O_RDONLY));
		STREQ(get(fd), "text");
		close(fd);
	}
	join(CHILD(close(40); STREQ(get(OK(open(format("/proc/%ld/fd/40", getppid()), O_RDONLY))), "text")));
	STREQ(link_of("/dev/fd/40"), realpath("a", NULL));
	STREQ(realpath("/dev/stdin", NULL), realpath("a", NULL));
	FAILS(open("/proc/self/fd/5", O_RDONLY), ENOENT);
	FAILS(open("/proc/self/fd/040", O_RDONLY), ENOENT);
	STREQ(names("/proc/self/fd"), ".:d ..:d 0:l 1:l 2:l 3:l 4:l 40:l ");
	STREQ(get(OK(openat(OK(open("/proc/self/fd", O_DIRECTORY)), "40", O_RDONLY))), "text");
	OK(chdir("/"));
	STREQ(get(OK(open("dev/fd/40", O_RDONLY))), "text");
	OK(chdir("proc"));
	OK(chdir("self"));
	STREQ(get(OK(open("fd/40", O_RDONLY))), "text");
	STREQ(getcwd(NULL, 0), format("/proc/%ld", getpid()));
}

TEST(links_that_lead_to_descriptors) {
	OK(dup2(create("a", "text"), 0));
	OK(symlink("/dev/stdin", "in"));
	OK(symlink("in", "again"));
	OK(symlink("/proc/self/fd", "fds"));
	STREQ(get(OK(open("again", O_RDONLY))), "text");
	STREQ(get(OK(open("fds/0", O_RDONLY))), "text");
}

TEST(own_process) {
	STREQ(link_of("/proc/self"), format("%ld", getpid()));
	STREQ(names("/proc/self/task"), format(".:d ..:d %ld:d ", getpid()));
	FAILS(access("/proc/self/task/1", F_OK), ENOENT);
	STREQ(strrchr(link_of("/proc/self/exe"), '/'), "/paths");
	CHECK(S_ISLNK(status("/proc/self/exe").st_mode));
	CHECK(S_ISREG(status("/proc/self/maps").st_mode));
	CHECK(strstr(get(OK(open("/proc/self/maps", O_RDONLY | O_NOFOLLOW))), "/paths\n"));
	FAILS(readlink("/proc/self/maps", (char[8]){0}, 8), EINVAL);
}

TEST(random_devices) {
	uint64_t a = 0, b = 0;
	EQ(read(OK(open("/dev/urandom", O_RDONLY)), &a, 8), 8);
	EQ(read(OK(open("/dev/random", O_RDONLY)), &b, 8), 8);
	CHECK(a != b);
}
