/* Every barrier, called by hand at every alignment, then committed or cancelled. */
#include <sys/mman.h>

#include "check.h"

enum { SIZE = 256 };
static unsigned char memory[SIZE] __attribute__((aligned(128))), model[SIZE], before[SIZE];

static void reset(void)
{
	for (int i = 0; i < SIZE; i++)
		memory[i] = model[i] = before[i] = 7 * i + 1;
}

/* Runs body, which changes memory and model alike, to a cancel and then to a commit. */
static OPAQUE void both_ways(void (*body)(size_t), size_t argument)
{
	for (volatile int cancel = 1; cancel >= 0; cancel--) {
		reset();
		if (!(_ITM_beginTransaction(pr_instrumentedCode) & a_abortTransaction)) {
			body(argument);
			CHECK(memcmp(memory, model, SIZE) == 0);
			if (cancel)
				_ITM_abortTransaction(userAbort);
			_ITM_commitTransaction();
		}
		CHECK(memcmp(memory, cancel ? before : model, SIZE) == 0);
	}
}

/* A long double has padding, so the model takes the bytes written, and a load checks them. */
#define STORE(write, read, type, at, number)                                 \
	do {                                                                 \
		type value = (type){0} + number, loaded;                     \
		write((type *)(memory + at), value);                         \
		memcpy(model + at, memory + at, sizeof value);               \
		memcpy(&loaded, memory + at, sizeof value);                  \
		CHECK(SAME(loaded, value));                                  \
		loaded = read((type *)(memory + at));                        \
		CHECK(SAME(loaded, value));                                  \
	} while (0)

#define TEST_TYPE(T, type)                                                   \
	static ATTRIBUTES void access_##T(size_t at)                         \
	{                                                                    \
		STORE(_ITM_W##T, _ITM_R##T, type, at, 3);                    \
		STORE(_ITM_WaW##T, _ITM_RaW##T, type, at, 5);                \
		_ITM_RfW##T((type *)(memory + at + 64));                     \
		STORE(_ITM_WaW##T, _ITM_RfW##T, type, at + 64, 7);           \
		STORE(_ITM_WaR##T, _ITM_RaR##T, type, at + 64, 9);           \
		_ITM_L##T((type *)(memory + at + 160));                      \
		memset(memory + at + 160, 0, sizeof(type));                  \
		memset(model + at + 160, 0, sizeof(type));                   \
	}

#define ATTRIBUTES
#define SAME(x, y) (x == y)
_ITM_SCALAR_TYPES(TEST_TYPE)
#undef SAME

#ifdef __x86_64__
#define SAME(x, y) (memcmp(&x, &y, sizeof x) == 0)
TEST_TYPE(M64, _ITM_TYPE_M64)
TEST_TYPE(M128, _ITM_TYPE_M128)
#undef ATTRIBUTES
#define ATTRIBUTES __attribute__((target("avx")))
_ITM_DECLARE_BARRIERS(M256, _ITM_TYPE_M256)
TEST_TYPE(M256, _ITM_TYPE_M256)
#endif

static void types(void)
{
	for (size_t at = 0; at < 32; at++) {
#define RUN_TYPE(T, type) both_ways(access_##T, at);
		_ITM_SCALAR_TYPES(RUN_TYPE)
#ifdef __x86_64__
		both_ways(access_M64, at);
		both_ways(access_M128, at);
		if (__builtin_cpu_supports("avx"))
			both_ways(access_M256, at);
#endif
	}
}

#define COPY_ROWS(source, target)                                            \
	{#source, #target, false, _ITM_memcpy##source##target},              \
	{#source, #target, true, _ITM_memmove##source##target},

static const struct copier {
	const char *source, *target;
	bool moves;
	void *(*copy)(void *, const void *, size_t);
} copiers[] = {_ITM_COPIES(COPY_ROWS)}, *copier;

static void copy(size_t size)
{
	bool overlap = copier->moves && copier->source[1] == 't' && copier->target[1] == 't';
	size_t from = 9 + size % 7, to = !overlap ? 130 + size % 5 : size % 2 ? from + 3 : from - 3;

	if (copier->target[1] == 'n')
		_ITM_LB(memory + to, size);
	copier->copy(memory + to, memory + from, size);
	memmove(model + to, model + from, size);
}

static void set(size_t size)
{
	_ITM_memsetW(memory + 3, 1, size);
	_ITM_memsetWaW(memory + 3, 2, size);
	_ITM_memsetWaR(memory + 133, 3, size);
	memset(model + 3, 2, size);
	memset(model + 133, 3, size);
}

static void copies(void)
{
	static const size_t sizes[] = {0, 1, 7, 8, 9, 31, 32, 33, 64, 100};

	for (size_t i = 0; i < COUNT(sizes); i++) {
		for (copier = copiers; copier < copiers + COUNT(copiers); copier++)
			both_ways(copy, sizes[i]);
		both_ways(set, sizes[i]);
	}
}

/* More memory than there are ownership records for, read often enough to compact the log. */
static void large(void)
{
	enum { HALF = 5 << 20 };
	unsigned char *region = mmap(NULL, 2 * HALF, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	region[0] = region[HALF - 1] = 1;
	if (!(_ITM_beginTransaction(pr_instrumentedCode) & a_abortTransaction)) {
		for (int i = 0; i < 10; i++)
			_ITM_memcpyRtWn(region + HALF, region, HALF);
		_ITM_memsetW(region, 2, HALF);
		_ITM_abortTransaction(userAbort);
	}
	CHECK(region[0] == 1 && region[HALF / 2] == 0 && memcmp(region, region + HALF, HALF) == 0);
	munmap(region, 2 * HALF);
}

int main(int, char **argv)
{
	static const struct test_case cases[] = {CASE(types), CASE(copies), CASE(large)};

	return run_cases(cases, COUNT(cases), argv);
}
