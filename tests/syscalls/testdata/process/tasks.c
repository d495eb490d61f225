#include "../../../check.h"
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <spawn.h>
#include <sys/prctl.h>

static pthread_t start(void *(*function)(void *), void *argument) {
	pthread_t thread;
	EQ(pthread_create(&thread, NULL, function, argument), 0);
	return thread;
}

static int status_of(pid_t child) {
	int status;
	EQ(waitpid(child, &status, 0), child);
	return status;
}

// The program checks what exec has kept, when it is run with this variable set.
__attribute__((constructor)) static void after_exec(void) {
	if (!getenv("AFTER_EXEC")) return;
	EQ(getpid(), atoi(getenv("AFTER_EXEC")));
	EQ(gettid(), getpid());
	CHECK(signal(SIGUSR1, SIG_DFL) == SIG_DFL && signal(SIGUSR2, SIG_DFL) == SIG_IGN);
	EQ(prctl(PR_GET_DUMPABLE), 1);
	FAILS(close(20), EBADF);
	OK(close(21));
	_exit(42);
}

static void *exec_self(void *unused) {
	execve("/proc/self/exe", (char *[]){"tasks", NULL}, (char *[]){format("AFTER_EXEC=%ld", getpid()), NULL});
	return unused;
}

TEST(exec_from_a_thread_takes_over_the_process) {
	catch(SIGUSR1, 0);
	signal(SIGUSR2, SIG_IGN);
	OK(prctl(PR_SET_DUMPABLE, 0));
	OK(dup3(1, 20, O_CLOEXEC) | dup2(1, 21));
	EQ(status_of(CHILD(start(exec_self, NULL); pause())), 42 << 8);
}

static int exec_error(const char *path) {
	execl(path, path, NULL);
	return errno;
}

TEST(a_failed_exec_returns) {
	EQ(exec_error("missing"), ENOENT);
	OK(close(create("text", "words")));
	EQ(exec_error("text"), EACCES);
	OK(chmod("text", 0755));
	EQ(exec_error("text"), ENOEXEC);
	OK(close(create("loop", "#!loop\n")) | chmod("loop", 0755));
	EQ(exec_error("loop"), ELOOP);
}

TEST(scripts_and_host_programs_run) {
	OK(close(create("script", "#! /bin/sh -e \necho $0 $1 $WORD $(umask) >&7; cat file >&7; exit 9\n")) | chmod("script", 0755));
	OK(close(create("file", "here")));
	int ends[2];
	OK(pipe(ends));
	pid_t child = CHILD(umask(027); dup2(ends[1], 7); execle("./script", "ignored", "one", NULL, (char *[]){"WORD=two", NULL}));
	EQ(status_of(child), 9 << 8);
	STREQ(get(ends[0]), "./script one two 0027\nhere");
	EQ(system("kill -TERM $$"), SIGTERM);
}

TEST(scripts_nest_five_deep) {
	OK(close(create("1", "#!/bin/true\n")) | chmod("1", 0755));
	for (int i = 2; i <= 6; i++) OK(close(create(format("%ld", i), format("#!%ld\n", i - 1))) | chmod(format("%ld", i), 0755));
	join(CHILD(_exit(exec_error("5"))));
	EQ(status_of(CHILD(_exit(exec_error("6")))), ELOOP << 8);
}

TEST(a_host_program_can_be_killed) {
	pid_t child;
	EQ(posix_spawn(&child, "/bin/sleep", NULL, NULL, (char *[]){"sleep", "1000", NULL}, environ), 0);
	OK(kill(child, SIGTERM));
	EQ(status_of(child), SIGTERM);
	EQ(posix_spawn(&child, "/missing", NULL, NULL, (char *[]){"missing", NULL}, environ), ENOENT);
}

TEST(wait_selects_and_reaps) {
	FAILS(wait(NULL), ECHILD);
	pid_t sleeper = CHILD(pause()), quitter = CHILD(_exit(3));
	OK(setpgid(sleeper, sleeper));
	EQ(waitpid(-sleeper, NULL, WNOHANG), 0);
	siginfo_t info;
	OK(waitid(P_PID, quitter, &info, WEXITED | WNOWAIT));
	EQ(info.si_status, 3);
	OK(kill(quitter, 0));
	EQ(waitpid(0, NULL, 0), quitter);
	FAILS(kill(quitter, 0), ESRCH);
	OK(kill(-sleeper, SIGTERM));
	EQ(status_of(sleeper), SIGTERM);
}

TEST(a_pidfd_follows_its_process) {
	pid_t child = CHILD(pause());
	int fd = OK(syscall(SYS_pidfd_open, child, 0));
	EQ(poll(&(struct pollfd){fd, POLLIN, 0}, 1, 0), 0);
	OK(syscall(SYS_pidfd_send_signal, fd, SIGTERM, NULL, 0));
	EQ(poll(&(struct pollfd){fd, POLLIN, 0}, 1, -1), 1);
	siginfo_t info;
	OK(waitid(P_PIDFD, fd, &info, WEXITED));
	EQ(info.si_status, SIGTERM);
	FAILS(syscall(SYS_pidfd_send_signal, fd, SIGTERM, NULL, 0), ESRCH);
	FAILS(syscall(SYS_pidfd_send_signal, 1, SIGTERM, NULL, 0), EBADF);
}

TEST(ignoring_sigchld_leaves_no_zombies) {
	signal(SIGCHLD, SIG_IGN);
	CHILD(nap());
	FAILS(wait(NULL), ECHILD);
}

TEST(a_subreaper_inherits_orphans) {
	OK(prctl(PR_SET_CHILD_SUBREAPER, 1));
	pid_t self = getpid();
	join(CHILD(CHILD(while (getppid() != self) nap(); _exit(6))));
	int status;
	OK(wait(&status));
	EQ(status, 6 << 8);
}

TEST(sessions) {
	OK(setsid());
	EQ(getsid(0), getpid());
	EQ(getpgrp(), getpid());
	FAILS(setsid(), EPERM);
}

static void *exit_later(void *unused) {
	nap();
	exit(8);
	return unused;
}

TEST(a_process_outlives_its_first_thread) { EQ(status_of(CHILD(start(exit_later, NULL); pthread_exit(NULL))), 8 << 8); }

static pthread_mutex_t mutex;
static long total;

static void init_mutex(int protocol, int robust) {
	pthread_mutexattr_t kind;
	pthread_mutexattr_init(&kind);
	pthread_mutexattr_setprotocol(&kind, protocol);
	pthread_mutexattr_setrobust(&kind, robust);
	EQ(pthread_mutex_init(&mutex, &kind), 0);
}

static void *count(void *unused) {
	for (int i = 0; i < 300; i++) {
		EQ(pthread_mutex_lock(&mutex), 0);
		long seen = total;
		if (i % 50 == 0) usleep(10);
		total = seen + 1;
		EQ(pthread_mutex_unlock(&mutex), 0);
	}
	return unused;
}

TEST(mutexes_exclude) {
	for (int protocol = PTHREAD_PRIO_NONE; protocol <= PTHREAD_PRIO_INHERIT; protocol++) {
		init_mutex(protocol, PTHREAD_MUTEX_STALLED);
		total = 0;
		pthread_t threads[12];
		for (int i = 0; i < 12; i++) threads[i] = start(count, NULL);
		for (int i = 0; i < 12; i++) pthread_join(threads[i], NULL);
		EQ(total, 12 * 300);
	}
}

static void *die_holding(void *unused) {
	pthread_mutex_lock(&mutex);
	__atomic_store_n(&total, 1, __ATOMIC_SEQ_CST);
	nap();
	return unused;
}

TEST(a_robust_mutex_reports_its_dead_owner) {
	init_mutex(PTHREAD_PRIO_NONE, PTHREAD_MUTEX_ROBUST);
	start(die_holding, NULL);
	while (!__atomic_load_n(&total, __ATOMIC_SEQ_CST)) sched_yield();
	EQ(pthread_mutex_lock(&mutex), EOWNERDEAD);
}

static long futex(int *word, int op, long value, long value2, int *word2, long value3) {
	return syscall(SYS_futex, word, op, value, value2, word2, value3);
}

TEST(futexes_work_across_processes) {
	int *words = (int *)OK(mmap(NULL, 8, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
	FAILS(futex(words, FUTEX_WAIT, 1, 0, NULL, 0), EAGAIN);
	FAILS(futex(words, FUTEX_WAIT, 0, (long)&(struct timespec){0, 1000}, NULL, 0), ETIMEDOUT);
	pid_t child = CHILD(OK(futex(words, FUTEX_WAIT_BITSET, 0, 0, NULL, 4)));
	while (OK(futex(words, FUTEX_CMP_REQUEUE, 0, 1, words + 1, 0)) == 0) nap();
	EQ(futex(words, FUTEX_WAKE, 1, 0, NULL, 0), 0);
	EQ(futex(words + 1, FUTEX_WAKE_BITSET, 1, 0, NULL, 3), 0);
	EQ(futex(words, FUTEX_WAKE_OP, 1, 1, words + 1, FUTEX_OP(FUTEX_OP_ADD, 5, FUTEX_OP_CMP_EQ, 0)), 1);
	EQ(words[1], 5);
	join(child);
}

static void clean_up(void *unused) { (void)unused, total = 1; }

static void *sleep_until_cancelled(void *unused) {
	pthread_cleanup_push(clean_up, NULL);
	pause();
	pthread_cleanup_pop(0);
	return unused;
}

TEST(cancellation_unwinds_through_the_signal_frame) {
	pthread_t thread = start(sleep_until_cancelled, NULL);
	nap();
	pthread_cancel(thread);
	void *result;
	pthread_join(thread, &result);
	CHECK(result == PTHREAD_CANCELED && total == 1);
}

TEST(affinity_pins_a_thread) {
	cpu_set_t set;
	OK(sched_getaffinity(0, sizeof set, &set));
	for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
		if (!CPU_ISSET(cpu, &set)) continue;
		cpu_set_t one;
		CPU_ZERO(&one);
		CPU_SET(cpu, &one);
		OK(sched_setaffinity(0, sizeof one, &one));
		EQ(sched_getcpu(), cpu);
	}
	CPU_ZERO(&set);
	FAILS(sched_setaffinity(0, sizeof set, &set), EINVAL);
}

TEST(proc_describes_the_caller) {
	OK(prctl(PR_SET_NAME, "a name that is too long"));
	STREQ(get(OK(open("/proc/self/comm", O_RDONLY))), "a name that is \n");
	EQ(atoi(get(OK(open("/proc/self/stat", O_RDONLY)))), getpid());
	pthread_attr_t attributes;
	EQ(pthread_getattr_np(pthread_self(), &attributes), 0); // which reads maps
	char *stack;
	size_t size;
	pthread_attr_getstack(&attributes, (void **)&stack, &size);
	CHECK(stack < (char *)&size && (char *)&size < stack + size);
}

static void *await_new_name(void *go) {
	get(*(int *)go);
	STREQ(get(OK(open("/proc/thread-self/comm", O_RDONLY))), "worker\n");
	STREQ(strrchr(link_of("/proc/thread-self"), '/'), format("/%ld", gettid()));
	return NULL;
}

TEST(one_thread_names_another) {
	int go[2];
	OK(pipe(go));
	pthread_t thread = start(await_new_name, go);
	EQ(pthread_setname_np(thread, "worker"), 0);
	put(go[1], "go");
	pthread_join(thread, NULL);
	CHECK(strcmp(get(OK(open("/proc/self/comm", O_RDONLY))), "worker\n"));
}

TEST(sigchld_tells_the_childs_time) {
	sigset_t set;
	sigemptyset(&set);
	sigaddset(&set, SIGCHLD);
	OK(sigprocmask(SIG_BLOCK, &set, NULL));
	pid_t child = CHILD(catch(SIGVTALRM, 0); OK(setitimer(ITIMER_VIRTUAL, &(struct itimerval){.it_value = {0, 20000}}, NULL)); while (!signals) {});
	siginfo_t info;
	OK(sigwaitinfo(&set, &info));
	CHECK(info.si_pid == child && info.si_utime > 0);
}

TEST(the_limit_on_cpu_time_warns_and_then_kills) {
	int status;
	catch(SIGXCPU, 0);
	join(CHILD(OK(setrlimit(RLIMIT_CPU, &(struct rlimit){0, 5})); while (!signals) {}));
	OK(waitpid(CHILD(OK(setrlimit(RLIMIT_CPU, &(struct rlimit){0, 0})); for (;;) {}), &status, 0));
	EQ(status, SIGKILL);
}

TEST(wait_takes_the_oldest_child_that_has_ended) {
	enum { CHILDREN = 20 };
	pid_t alive = CHILD(pause()), ended[CHILDREN];
	siginfo_t info;
	for (int i = 0; i < CHILDREN; i++) ended[i] = CHILD(pause());
	for (int i = CHILDREN; i--;) OK(kill(ended[i], SIGKILL)), OK(waitid(P_PID, ended[i], &info, WEXITED | WNOWAIT));
	EQ(waitpid(alive, NULL, WNOHANG), 0);
	for (int i = 0; i < CHILDREN; i++) EQ(wait(NULL), ended[i]);
	EQ(waitpid(-1, NULL, WNOHANG), 0);
	OK(kill(alive, SIGKILL));
	EQ(wait(NULL), alive);
	FAILS(wait(NULL), ECHILD);
}

enum { READERS = 40 };
static int own_pipes[READERS][2], common_pipe[2];

static void *read_both_pipes(void *own) {
	char byte;
	EQ(read(*(int *)own, &byte, 1), 1);
	EQ(read(common_pipe[0], &byte, 1), 1);
	EQ(poll(&(struct pollfd){.fd = *(int *)own}, 1, -1), 1);
	return NULL;
}

// There are more descriptors than the emulator polls one by one.
TEST(every_reader_of_many_wakes) {
	pthread_t threads[READERS];
	OK(pipe(common_pipe));
	for (int i = 0; i < READERS; i++) OK(pipe(own_pipes[i])), threads[i] = start(read_both_pipes, own_pipes[i]);
	nap();
	for (int i = READERS; i--;) put(own_pipes[i][1], "x");
	nap();
	EQ(write(common_pipe[1], own_pipes, READERS), READERS);
	nap();
	for (int i = READERS; i--;) OK(close(own_pipes[i][1])), pthread_join(threads[i], NULL);
}
