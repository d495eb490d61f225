// System V semaphores, message queues and segments, and POSIX message queues.
#include "../../../check.h"
#include <mqueue.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/shm.h>

#define SEMOP(id, ...) semop(id, (struct sembuf[]){__VA_ARGS__}, sizeof((struct sembuf[]){__VA_ARGS__}) / sizeof(struct sembuf))

static void await_count(int id, int index, int command, int want) {
	while (OK(semctl(id, index, command)) != want) nap();
}

TEST(semaphore_operations_are_all_or_none) {
	int id = OK(semget(IPC_PRIVATE, 2, 0600));
	unsigned short values[] = {1, 32767};
	OK(semctl(id, 0, SETALL, values));
	FAILS(SEMOP(id, {0, -1, 0}, {0, -1, IPC_NOWAIT}), EAGAIN);
	FAILS(SEMOP(id, {0, -1, 0}, {1, 1, 0}), ERANGE);
	FAILS(SEMOP(id, {0, -1, 0}, {2, 1, 0}), EFBIG);
	FAILS(semtimedop(id, &(struct sembuf){0, 0, 0}, 1, &(struct timespec){0, 1000}), EAGAIN);
	FAILS(semctl(id, 0, SETVAL, 65536), ERANGE);
	FAILS(semctl(id, 2, GETVAL), EINVAL);
	OK(SEMOP(id, {0, -1, 0}, {0, 0, 0}, {1, -7, 0}));
	OK(semctl(id, 0, GETALL, values));
	CHECK(values[0] == 0 && values[1] == 32760);
	EQ(semctl(id, 1, GETPID), getpid());
	struct semid_ds status;
	OK(semctl(id, 0, IPC_STAT, &status));
	CHECK(status.sem_nsems == 2 && status.sem_otime && status.sem_perm.mode == 0600 && status.sem_perm.uid == geteuid());
	keep_interrupting(SA_RESTART);
	FAILS(SEMOP(id, {0, -1, 0}), EINTR);
	OK(semctl(id, 0, IPC_RMID));
	FAILS(semctl(id, 0, GETVAL), EINVAL);
}

TEST(semaphore_waiters_miss_nothing) {
	int id = OK(semget(IPC_PRIVATE, 2, 0600));
	OK(semctl(id, 0, SETVAL, 1));
	pid_t zero = CHILD(OK(SEMOP(id, {0, 0, 0}))), taker = CHILD(FAILS(SEMOP(id, {1, -1, 0}), EIDRM));
	await_count(id, 0, GETZCNT, 1);
	await_count(id, 1, GETNCNT, 1);
	OK(SEMOP(id, {0, -1, 0}));
	OK(SEMOP(id, {0, 1, 0}));
	join(zero);
	OK(semctl(id, 0, IPC_RMID));
	join(taker);
}

TEST(death_undoes_operations) {
	int id = OK(semget(IPC_PRIVATE, 2, 0600));
	OK(semctl(id, 0, SETALL, (unsigned short[]){1, 1}));
	pid_t holder = CHILD(OK(SEMOP(id, {0, -1, SEM_UNDO}, {1, -1, SEM_UNDO})); pause());
	await_count(id, 0, GETVAL, 0);
	OK(semctl(id, 1, SETVAL, 5)); // which cancels its undoing
	OK(kill(holder, SIGKILL));
	OK(SEMOP(id, {0, -1, 0}));
	OK(waitpid(holder, NULL, 0));
	EQ(semctl(id, 1, GETVAL), 5);
	OK(semctl(id, 0, IPC_RMID));
}

TEST(keys_name_objects) {
	key_t key = ftok(".", 'k');
	int id;
	while ((id = semget(key, 2, IPC_CREAT | IPC_EXCL | 0600)) < 0 && errno == EEXIST) key++;
	EQ(semget(key, 0, 0), OK(id));
	FAILS(semget(key, 3, 0), EINVAL);
	FAILS(semget(key, 2, IPC_CREAT | IPC_EXCL | 0600), EEXIST);
	OK(semctl(id, 0, IPC_RMID));
	FAILS(semget(key, 2, 0), ENOENT);
	FAILS(semget(IPC_PRIVATE, 0, 0600), EINVAL);
}

struct message {
	long kind;
	char text[8192];
};

static void post(int id, long kind, const char *text) {
	struct message m = {.kind = kind};
	OK(msgsnd(id, &m, strlen(strcpy(m.text, text)), 0));
}

static const char *take(int id, long kind, int flags) {
	static struct message m;
	m.text[OK(msgrcv(id, &m, 4, kind, flags))] = 0;
	return m.text;
}

TEST(messages_are_chosen_by_kind) {
	int id = OK(msgget(IPC_PRIVATE, 0600));
	post(id, 3, "c"), post(id, 2, "b"), post(id, 1, "a"), post(id, 4, "too long"), post(id, 2, "B");
	struct msqid_ds status;
	OK(msgctl(id, IPC_STAT, &status));
	CHECK(status.msg_qnum == 5 && status.__msg_cbytes == 12 && status.msg_lspid == getpid() && !status.msg_rtime);
	struct message m = {0};
	FAILS(msgsnd(id, &m, 1, 0), EINVAL);
	FAILS(msgrcv(id, &m, 4, 4, 0), E2BIG);
	FAILS(msgrcv(id, &m, 4, 9, IPC_NOWAIT), ENOMSG);
	STREQ(take(id, -2, 0), "a");
	STREQ(take(id, 3, MSG_EXCEPT), "b");
	STREQ(take(id, 4, MSG_NOERROR), "too ");
	STREQ(take(id, 0, 0), "c");
	keep_interrupting(SA_RESTART);
	FAILS(msgrcv(id, &m, 4, 9, 0), EINTR);
	OK(msgctl(id, IPC_RMID, NULL));
}

TEST(a_full_queue_holds_its_sender) {
	int id = OK(msgget(IPC_PRIVATE, 0600));
	struct msqid_ds status;
	OK(msgctl(id, IPC_STAT, &status));
	status.msg_qbytes = 4;
	OK(msgctl(id, IPC_SET, &status));
	post(id, 1, "full");
	FAILS(msgsnd(id, &(struct message){.kind = 1}, 1, IPC_NOWAIT), EAGAIN);
	pid_t sender = CHILD(post(id, 2, "next"); nap(); post(id, 3, "last"));
	nap();
	STREQ(take(id, 0, 0), "full");
	STREQ(take(id, 2, 0), "next");
	STREQ(take(id, 3, 0), "last");
	join(sender);
	OK(msgctl(id, IPC_RMID, NULL));
}

TEST(a_removed_segment_lasts_while_attached) {
	int id = OK(shmget(IPC_PRIVATE, 100, 0600));
	char *at = (char *)OK(shmat(id, NULL, 0));
	OK(shmctl(id, IPC_RMID, NULL));
	struct shmid_ds status;
	OK(shmctl(id, IPC_STAT, &status));
	status.shm_perm.mode = 0640;
	OK(shmctl(id, IPC_SET, &status));
	OK(shmctl(id, IPC_STAT, &status));
	EQ(status.shm_perm.mode, SHM_DEST | 0640);
	CHECK(status.shm_nattch == 1 && status.shm_segsz == 100 && status.shm_lpid == getpid() && status.shm_atime);
	OK(shmdt(at));
	FAILS(shmctl(id, IPC_STAT, &status), EINVAL);
}

TEST(posix_queues_go_by_priority) {
	struct stat here;
	OK(stat(".", &here));
	char *name = format("/powertm-test-%ld", here.st_ino), text[8] = "";
	mqd_t queue = OK(mq_open(name, O_RDWR | O_CREAT | O_EXCL, 0600, &(struct mq_attr){.mq_maxmsg = 2, .mq_msgsize = 8}));
	OK(mq_unlink(name));
	OK(mq_send(queue, "low", 4, 1));
	OK(mq_send(queue, "high", 5, 9));
	FAILS(mq_send(queue, "far too long", 12, 0), EMSGSIZE);
	FAILS(mq_timedsend(queue, "", 0, 0, &(struct timespec){time(NULL), 0}), ETIMEDOUT);
	FAILS(mq_receive(queue, text, 7, NULL), EMSGSIZE);
	pid_t sender = CHILD(OK(mq_send(queue, "late", 5, 0)); nap(); OK(mq_send(queue, "last", 5, 0)));
	nap();
	unsigned priority;
	EQ(mq_receive(queue, text, 8, &priority), 5);
	EQ(priority, 9);
	for (const char **want = (const char *[]){"low", "late", "last", NULL}; *want; want++) {
		OK(mq_receive(queue, text, 8, NULL));
		STREQ(text, *want);
	}
	join(sender);
	struct mq_attr old;
	OK(mq_setattr(queue, &(struct mq_attr){.mq_flags = O_NONBLOCK}, &old));
	CHECK(old.mq_maxmsg == 2 && old.mq_flags == 0);
	FAILS(mq_receive(queue, text, 8, NULL), EAGAIN);
}
