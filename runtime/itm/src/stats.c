/*
 * Counting for tmrun --stats, into a shared mapping that outlives the program.
 * The Go package internal/wire/statfile defines the format. Every count is a relaxed
 * addition, since tmrun reads them only after the program has ended.
 */
#include "tx.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#define STATS_MAGIC UINT64_C(0x544154534d545750)
#define STATS_SUFFIX ".tmstat"
#define STATS_KEY_USED (UINT64_C(1) << 32)

enum { STATS_VERSION = 1, STATS_CAUSES = 256, STATS_SLOTS = 64 };

struct itm_stats_slot {
	atomic_word commits[16], aborts[16];
};

static struct stats_file {
	atomic_word magic, version, unlisted, reserved[13];
	struct {
		atomic_word key, count;
	} hardware[STATS_CAUSES];
	struct itm_stats_slot slots[STATS_SLOTS];
} *stats_file;

_Static_assert(sizeof *stats_file == 20608, "the format is fixed");

static void *map_new_file(const char *directory)
{
	char path[PATH_MAX];

	snprintf(path, sizeof path, "%s/XXXXXX" STATS_SUFFIX, directory);
	int fd = mkostemps(path, strlen(STATS_SUFFIX), O_CLOEXEC);
	if (fd < 0)
		return MAP_FAILED;

	/* Writing the zeros finds a full disk now, and not later by SIGBUS. */
	static char zeros[sizeof *stats_file];
	void *mapping = MAP_FAILED;

	errno = ENOSPC;
	if (write(fd, zeros, sizeof zeros) == sizeof zeros)
		mapping = mmap(NULL, sizeof zeros, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	close(fd);
	return mapping;
}

void itm_stats_init(void)
{
	const char *directory = secure_getenv("POWERTM_STATS_DIR");

	if (!directory || !*directory)
		return;
	void *mapping = map_new_file(directory);

	if (mapping == MAP_FAILED) {
		itm_warn("no statistics: cannot write to POWERTM_STATS_DIR: %s", strerror(errno));
		return;
	}
	stats_file = mapping;
	store_relaxed(stats_file->version, STATS_VERSION);
	/* The format has it written last. Untested: the reader is tmrun, which is outside the model. */
	atomic_store_explicit(&stats_file->magic, STATS_MAGIC, memory_order_release);
}

struct itm_stats_slot *itm_stats_slot(unsigned thread)
{
	return stats_file ? &stats_file->slots[thread % STATS_SLOTS] : NULL;
}

static void count_one(atomic_word *counter)
{
	atomic_fetch_add_explicit(counter, 1, memory_order_relaxed);
}

void itm_count_commit(struct itm_tx *tx)
{
	if (tx->counted_as != METHOD_COUNT)
		count_one(&tx->stats->commits[tx->counted_as]);
}

void itm_count_abort(struct itm_tx *tx, enum itm_reason reason)
{
	count_one(&tx->stats->aborts[reason]);
}

void itm_count_hardware_abort(uint32_t texasr_upper)
{
	uint64_t key = texasr_upper | STATS_KEY_USED;

	for (size_t i = 0; i < STATS_CAUSES; i++) {
		uint64_t found = 0;

		if (atomic_compare_exchange_strong_explicit(&stats_file->hardware[i].key, &found, key,
							    memory_order_relaxed, memory_order_relaxed) ||
		    found == key) {
			count_one(&stats_file->hardware[i].count);
			return;
		}
	}
	count_one(&stats_file->unlisted);
}
