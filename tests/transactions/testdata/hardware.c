// Prints what becomes of transactions where real processors need not agree.
#include "tm.h"

static const char *outcome(int committed) {
	if (committed) return "commits";
	return TEXASR() & FOOTPRINT ? "overflows" : TEXASR() & PERSISTENT ? "fails for good" : "fails";
}

static void touch_new_page(void) {
	line_t *lines = (line_t *)OK(mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
	printf("new page: %s\n", outcome(ATTEMPT(lines[0].word[0] = 1)));
	printf("again: %s\n", outcome(ATTEMPT(lines[0].word[0] = 1)));
	lines[0].word[0] = 0;
	printf("touched: %s\n", outcome(ATTEMPT(lines[0].word[0] = 1)));
}

static void use_many_lines(void) {
	line_t *lines = map_lines(MAP_PRIVATE);
	printf("56 lines: %s\n", outcome(ATTEMPT(for (int i = 0; i < 56; i++) lines[i].word[0] = 1)));
}

static void come_second(void) {
	await_step(1);
	seen[0] = ATTEMPT(X = 2);
	step = 2;
}

static void meet(void) {
	pthread_t second = start(come_second);
	int first = ATTEMPT(X = 1; SUSPENDED_FOR(step = 1; await_step(2)));
	step = step ? step : 1;
	pthread_join(second, NULL);
	printf("winner: %s\n", first == seen[0] ? "unclear" : first ? "first" : "second");
}

TEST(outcomes) {
	prepare();
	touch_new_page();
	use_many_lines();
	if (getauxval(AT_HWCAP2) & PPC_FEATURE2_HTM) meet();
	fflush(stdout);
}
