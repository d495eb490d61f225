// Two threads run many transactions on lines of their own, and only then a few
// that share: late nothing|transactions|stores. With "stores", one thread
// writes the shared line outside transactions.
#include <htmintrin.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#define ATTEMPT(work) (__builtin_tbegin(0) ? ((work), __builtin_tend(0), 1) : 0)

enum { EARLY = 50000, LATE = 500 };

static struct {
	_Alignas(128) volatile long count;
	volatile long beside;
	_Alignas(128) long conflicts;
	long when;
} cells[2];

static const char *sharing;
static volatile int done;
static pthread_barrier_t barrier;

static int conflicted(void)
{
	texasr_t why = __builtin_get_texasr();
	return _TEXASR_TRANSACTION_CONFLICT(why) || _TEXASR_NON_TRANSACTIONAL_CONFLICT(why);
}

static void *work(void *arg)
{
	long me = (long)arg;
	volatile long *late = me == 0 || strcmp(sharing, "nothing") == 0 ? &cells[me].count : &cells[0].beside;
	for (int i = 0; i < EARLY; i++)
		(void)ATTEMPT(cells[me].count++);
	pthread_barrier_wait(&barrier);
	if (me == 1 && strcmp(sharing, "stores") == 0) {
		while (!done)
			++*late;
		return NULL;
	}
	for (int i = 0; i < LATE; i++) {
		if (!ATTEMPT(++*late) && conflicted()) {
			cells[me].conflicts++;
			cells[me].when += i;
		}
	}
	done = 1;
	return NULL;
}

int main(int argc, char **argv)
{
	pthread_t other;
	if (argc != 2)
		return 2;
	sharing = argv[1];
	pthread_barrier_init(&barrier, NULL, 2);
	pthread_create(&other, NULL, work, (void *)1);
	work(NULL);
	pthread_join(other, NULL);
	printf("%ld conflicts, at %ld and %ld\n", cells[0].conflicts + cells[1].conflicts, cells[0].when, cells[1].when);
	return 0;
}
