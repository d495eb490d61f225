// As root these change IDs. Anyone else must be refused.
#include "../../../check.h"
#include <grp.h>
#include <pthread.h>

enum { USER = 65534, GROUP = 65533, EXTRA = 65532 };

static int is_root(void) {
	if (geteuid() == 0) return 1;
	OK(setuid(getuid()));
	OK(setresgid(-1, getgid(), -1));
	FAILS(setuid(0), EPERM);
	FAILS(setregid(0, -1), EPERM);
	FAILS(setgroups(0, NULL), EPERM);
	return 0;
}

static void drop(void) {
	OK(setgroups(1, (gid_t[]){EXTRA}));
	OK(setgid(GROUP));
	OK(setuid(USER));
}

static void expect_users(uid_t real, uid_t effective, uid_t saved) {
	uid_t r, e, s;
	OK(getresuid(&r, &e, &s));
	EQ(r, real);
	EQ(e, effective);
	EQ(s, saved);
}

TEST(a_daemon_gives_up_root_for_good) {
	if (!is_root()) return;
	OK(chmod(".", 0777));
	OK(fchmod(create("secret", ""), 0600));
	int shared = create("shared", "");
	OK(fchown(shared, 0, EXTRA));
	OK(fchmod(shared, 0640));
	drop();
	expect_users(USER, USER, USER);
	gid_t groups[2];
	EQ(getgroups(2, groups), 1);
	EQ(groups[0], EXTRA);

	nap();
	FAILS(open("secret", O_RDONLY), EACCES);
	FAILS(access("secret", R_OK), EACCES);
	OK(open("shared", O_RDONLY));
	struct stat st;
	OK(fstat(create("mine", ""), &st));
	EQ(st.st_uid, USER);
	EQ(st.st_gid, GROUP);
	FAILS(setuid(0), EPERM);
	FAILS(seteuid(0), EPERM);
	FAILS(setgid(0), EPERM);
	FAILS(setgroups(0, NULL), EPERM);
	join(CHILD(FAILS(open("secret", O_RDONLY), EACCES)));
	STREQ(get(fileno(popen("echo $(id -ru) $(id -u) $(id -G)", "r"))), "65534 65534 65533 65532\n");
}

TEST(the_parent_stays_root) {
	if (!is_root()) return;
	OK(fchmod(create("secret", ""), 0));
	int ends[2];
	OK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
	pid_t child = CHILD(drop(); put(ends[1], "dropped"); get(ends[1]); FAILS(open("secret", O_RDONLY), EACCES));
	get(ends[0]);
	OK(open("secret", O_RDONLY));
	put(ends[0], "go on");
	join(child);
	OK(open("secret", O_RDONLY));
}

TEST(a_saved_id_is_the_way_back) {
	if (!is_root()) return;
	OK(fchmod(create("secret", ""), 0600));
	OK(seteuid(USER));
	expect_users(0, USER, 0);
	FAILS(open("secret", O_RDONLY), EACCES);
	FAILS(setresuid(1, -1, -1), EPERM);
	OK(setuid(0));
	OK(open("secret", O_RDONLY));
	OK(setreuid(-1, USER));
	expect_users(0, USER, USER);
	OK(setreuid(USER, 0));
	expect_users(USER, 0, 0);
	FAILS(setuid(-1), EINVAL);
}

static void *user_once_told(void *fd) {
	get(*(int *)fd);
	return (void *)(long)geteuid();
}

TEST(every_thread_follows) {
	if (!is_root()) return;
	int ends[2];
	pthread_t thread;
	void *user;
	OK(pipe(ends));
	pthread_create(&thread, NULL, user_once_told, ends);
	nap();
	drop();
	put(ends[1], "now");
	pthread_join(thread, &user);
	EQ(user, USER);
}
