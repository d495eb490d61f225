// Capacity, suspension and conflicts.
#include "tm.h"

// TOUCH goes over n lines in assembly, so that nothing else joins the footprint.
#define TOUCH(rot, access, lines, n) ({ \
	unsigned cr_; \
	char *at_ = (char *)(lines); \
	asm volatile("mtctr %2; tbegin. " #rot "; beq 2f; 1:" access "; addi %1,%1,128; bdnz 1b; tend.; 2: mfcr %0" \
		: "=r"(cr_), "+b"(at_) : "r"((long)(n)) : "r0", "ctr", "cr0", "memory"); \
	cr_ >> 28 != 0xa; \
})

TEST(a_footprint_holds_64_lines) {
	line_t *lines = map_lines(MAP_PRIVATE);
	CHECK(TOUCH(0, "ld 0,0(%1); ld 0,120(%1)", lines, 64));
	CHECK(!TOUCH(0, "ld 0,0(%1)", lines, 65));
	EQ(FAILURE(), PERSISTENT | FOOTPRINT);
	CHECK(!TOUCH(0, "std 1,0(%1)", lines, 65));
	for (int i = 0; i < 65; i++) EQ(lines[i].word[0], 0);
	CHECK(TOUCH(0, "ld 0,0(%1); std 1,0(%1)", lines, 64));
}

TEST(an_access_that_spans_two_lines_takes_both) {
	line_t *lines = map_lines(MAP_PRIVATE);
	CHECK(TOUCH(0, "ld 0,124(%1)", lines, 63));
	CHECK(!TOUCH(0, "std 1,124(%1)", lines, 64));
	for (int i = 0; i < 65; i++) EQ(lines[i].word[0] | lines[i].word[15], 0);
}

TEST(a_rot_counts_only_its_stores) {
	line_t *lines = map_lines(MAP_PRIVATE);
	CHECK(TOUCH(1, "ld 0,0(%1)", lines, 500));
	CHECK(!TOUCH(1, "std 1,0(%1)", lines, 65));
}

TEST(dcbz_is_a_store) {
	prepare();
	x_line.word[9] = 3;
	FAILS_WITH(CAUSE(2), asm volatile("dcbz 0,%0" ::"r"(&X) : "memory"); __builtin_tabort(2));
	EQ(x_line.word[9], 3);
}

TEST(suspended_stores_survive_and_the_rollback_waits_for_tresume) {
	prepare();
	FAILS_WITH(CAUSE(2), X = 1; SUSPENDED_FOR(seen[0] = 1; __builtin_tabort(2); seen[1] = 1); Y = 1);
	EQ(X | Y, 0);
	EQ(seen[0], 1);
	EQ(seen[1], 1);
}

TEST(the_first_failure_is_the_one_recorded) {
	FAILS_WITH(CAUSE(2), SUSPENDED_FOR(__builtin_tabort(2); __builtin_tabort(4)));
}

TEST(suspended_loads_see_the_transactions_stores) {
	prepare();
	COMMITS(X = 5; SUSPENDED_FOR(seen[0] = X));
	EQ(seen[0], 5);
}

TEST(a_suspended_store_into_the_footprint_is_self_induced) {
	prepare();
	FAILS_WITH(PERSISTENT | SELF_INDUCED, X = 1; SUSPENDED_FOR(x_line.word[1] = 2));
	EQ(X, 0);
	EQ(x_line.word[1], 2);
	FAILS_WITH(PERSISTENT | SELF_INDUCED, (void)Y; SUSPENDED_FOR(Y = 3));
	EQ(Y, 3);
}

// A transaction does something, and then waits while a rival does something else.
static void (*rivals_move)(void);

static void rival(void) {
	await_step(1);
	rivals_move();
	step = 2;
}

#define LET_RIVAL_MOVE() SUSPENDED_FOR(step = 1; await_step(2))

static void against(void (*move)(void)) {
	prepare();
	rivals_move = move;
	start(rival);
}

static void plain_load(void) { seen[0] = X; }
static void plain_store(void) { X = 9; }
static void store_to_the_same_line(void) { x_line.word[15] = 9; }
static void transactional_load(void) { long x = 0; COMMITS(x = X); seen[0] = x; }
static void transactional_store(void) { COMMITS(X = 9); }

TEST(a_plain_store_wins_over_a_reader) {
	against(plain_store);
	FAILS_WITH(PLAIN_CONFLICT, (void)X; LET_RIVAL_MOVE());
	CHECK(!(TEXASR() & EXACT));
}

TEST(a_plain_load_wins_over_a_writer_and_sees_the_old_value) {
	against(plain_load);
	X = 4;
	FAILS_WITH(PLAIN_CONFLICT, X = 5; LET_RIVAL_MOVE());
	EQ(seen[0], 4);
}

TEST(the_losers_undo_does_not_erase_the_winners_store) {
	against(store_to_the_same_line);
	FAILS_WITH(PLAIN_CONFLICT, X = 5; LET_RIVAL_MOVE());
	EQ(X, 0);
	EQ(x_line.word[15], 9);
}

TEST(a_later_reader_wins_over_an_earlier_writer) {
	against(transactional_load);
	X = 4;
	FAILS_WITH(TX_CONFLICT, X = 5; LET_RIVAL_MOVE());
	EQ(seen[0], 4);
}

TEST(a_later_writer_wins_over_an_earlier_reader) {
	against(transactional_store);
	FAILS_WITH(TX_CONFLICT, (void)X; LET_RIVAL_MOVE());
	EQ(X, 9);
}

TEST(readers_do_not_conflict) {
	against(transactional_load);
	COMMITS((void)X; LET_RIVAL_MOVE());
}

static line_t *neighbours;
static void store_beside_the_second_line(void) { neighbours[0].word[15] = neighbours[2].word[0] = 1; }

TEST(the_next_lines_do_not_conflict) {
	neighbours = map_lines(MAP_PRIVATE);
	against(store_beside_the_second_line);
	COMMITS(neighbours[1].word[0] = neighbours[1].word[15] = 1; LET_RIVAL_MOVE());
}

TEST(a_rot_does_not_track_its_loads) {
	against(plain_store);
	long before = -1, after = -1;
	if (BEGIN_ROT()) {
		before = X;
		LET_RIVAL_MOVE();
		after = X;
		END();
	}
	EQ(before, 0);
	EQ(after, 9);
}

static int ends[2];
static void kernel_reads(void) { EQ(write(ends[1], (void *)&X, 8), 8); }
static void kernel_writes(void) { EQ(read(ends[0], (void *)&X, 8), 8); }

TEST(the_kernel_reading_conflicts_and_sees_the_old_value) {
	OK(pipe(ends));
	against(kernel_reads);
	FAILS_WITH(PLAIN_CONFLICT, X = 5; LET_RIVAL_MOVE());
	long sent;
	EQ(read(ends[0], &sent, 8), 8);
	EQ(sent, 0);
}

TEST(the_kernel_writing_conflicts) {
	OK(pipe(ends));
	EQ(write(ends[1], &(long){6}, 8), 8);
	against(kernel_writes);
	FAILS_WITH(PLAIN_CONFLICT, (void)X; LET_RIVAL_MOVE());
	EQ(X, 6);
}

// The child has the memory at another address, since conflicts are physical.
static void conflict_across_processes(line_t *mine, line_t *(*attach)(long), long handle) {
	pid_t child = CHILD({
		line_t *theirs = attach(handle);
		while (!theirs[1].word[0]) {}
		theirs[3].word[0] = theirs[0].word[0] + 100;
		theirs[2].word[0] = 1;
	});
	prepare();
	FAILS_WITH(PLAIN_CONFLICT, mine[0].word[0] = 5; SUSPENDED_FOR(mine[1].word[0] = 1; while (!mine[2].word[0]) {}));
	join(child);
	EQ(mine[3].word[0], 100);
}

static line_t *inherited(long address) { return (line_t *)address; }
static line_t *map_file(long fd) { return (line_t *)OK(mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0)); }
static line_t *reopen_file(long unused) { (void)unused; return map_file(OK(open("shared", O_RDWR))); }

TEST(processes_conflict_in_anonymous_shared_memory) {
	line_t *lines = map_lines(MAP_SHARED);
	conflict_across_processes(lines, inherited, (long)lines);
}

TEST(processes_conflict_in_a_shared_file) {
	int fd = create("shared", "");
	OK(ftruncate(fd, PAGE));
	conflict_across_processes(map_file(fd), reopen_file, 0);
}

TEST(processes_do_not_conflict_in_private_memory) {
	line_t *shared = map_lines(MAP_SHARED), *private = map_lines(MAP_PRIVATE);
	pid_t child = CHILD(while (!shared[0].word[0]) {} private[0].word[0] = 1; shared[1].word[0] = 1);
	prepare();
	COMMITS((void)private[0].word[0]; SUSPENDED_FOR(shared[0].word[0] = 1; while (!shared[1].word[0]) {}));
	join(child);
}

static void protect_the_page(void) { OK(mprotect((void *)neighbours, PAGE, PROT_READ)); }

TEST(another_threads_mprotect_is_a_translation_conflict) {
	neighbours = map_lines(MAP_PRIVATE);
	against(protect_the_page);
	FAILS_WITH(TRANSLATION, neighbours[0].word[0] = 1; LET_RIVAL_MOVE());
	EQ(neighbours[0].word[0], 0);
}

static void fork_and_look(void) { join(CHILD(EQ(X, 0))); }

TEST(another_threads_fork_does_not_copy_uncommitted_stores) {
	against(fork_and_look);
	CHECK(!ATTEMPT(X = 5; LET_RIVAL_MOVE()));
	CHECK(FAILURE() == TRANSLATION || FAILURE() == PLAIN_CONFLICT);
}

static volatile uint32_t *code;
#define RETURN_VALUE(n) (0x38600000 | (n)) // li 3,n
static long call_code(void) { return ((long (*)(void))code)(); }
static void fetch(void) { seen[0] = call_code(); }

TEST(fetching_an_uncommitted_store_is_a_fetch_conflict) {
	code = (uint32_t *)OK(mmap(NULL, PAGE, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
	code[0] = RETURN_VALUE(1);
	code[1] = 0x4e800020; // blr
	__builtin___clear_cache((char *)code, (char *)(code + 2));
	EQ(call_code(), 1);
	against(fetch);
	FAILS_WITH(FETCH, code[0] = RETURN_VALUE(2); LET_RIVAL_MOVE());
	EQ(seen[0], 1);
	FAILS_WITH(FETCH, code[0] = RETURN_VALUE(3); call_code());
	EQ(call_code(), 1);
}

// Nothing here is choreographed, and there is no fallback.
enum { THREADS = 3, ROUNDS = 2000 };

static void increment_both(void) {
	long conflicts = 0;
	for (int i = 0; i < ROUNDS; i++) {
		long x = 0, y = 0;
		while (!ATTEMPT(x = X++; y = Y++)) conflicts += !!(TEXASR() & TX_CONFLICT);
		EQ(x, y);
	}
	__atomic_fetch_add(&seen[0], conflicts, __ATOMIC_RELAXED);
}

TEST(short_transactions_overlap_stay_atomic_and_make_progress) {
	prepare();
	pthread_t threads[THREADS];
	for (int i = 0; i < THREADS; i++) threads[i] = start(increment_both);
	for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
	EQ(X, THREADS * ROUNDS);
	CHECK(seen[0] > ROUNDS / 20);
}
