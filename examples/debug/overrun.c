/* A check fails long after the store that spoils it. docs/guides/reverse.md finds that store. */
#include <assert.h>
#include <htmintrin.h>
#include <pthread.h>

static struct {
	long entries[4];
	long limit;
} ledger = {.limit = 42};

static void *clear_entries(void *unused)
{
	while (!__builtin_tbegin(0)) {}
	for (int i = 0; i <= 4; i++)
		ledger.entries[i] = 0;
	__builtin_tend(0);
	return unused;
}

int main(void)
{
	pthread_t clerk;
	pthread_create(&clerk, 0, clear_entries, 0);
	pthread_join(clerk, 0);
	assert(ledger.limit == 42);
	return 0;
}
