/*
 * Events for tmrun's reports and traces, written into a shared mapping. The Go
 * package internal/wire/eventfile defines the format, and says why it is as it is.
 * Nothing here writes inside a hardware transaction.
 *
 * Atomics here have C's default order. Untested: their reader is tmrun itself,
 * which is outside the memory model.
 */
#include "tx.h"

#include <errno.h>
#include <execinfo.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define EVENTS_MAGIC UINT64_C(0x544e56454d545750)
#define SCATTER UINT64_C(0x9e3779b97f4a7c15)

enum { EVENTS_VERSION = 1, STACK_BITS = 14, TALLY_BITS = 15, RING_SIZE = 1 << 17 };
enum { STACK_DEPTH = 14, MAX_PROBES = 64, DEEP_PROBES = 4, FROM_HARDWARE = 1 << 15 };
enum event_kind { BEGIN_EVENT = 1, COMMIT_EVENT, ABORT_EVENT, CONFLICT_EVENT = 6, FALLBACK_EVENT };

struct event {
	uint64_t key, time, duration, threads, logs_or_address, other_address, places;
};

static struct event_file {
	uint64_t magic, version, software_only;
	atomic_word processes, threads;
	OWN_LINE atomic_word head;
	OWN_LINE struct event_stack {
		atomic_word hash, shape, pcs[STACK_DEPTH];
	} stacks[1 << STACK_BITS];
	struct event_tally {
		atomic_word key, count, nanoseconds, unused;
	} tallies[1 << TALLY_BITS];
	struct event_entry {
		uint64_t check;
		struct event event;
	} ring[RING_SIZE];
} *event_file;

_Static_assert(sizeof *event_file == 11534592, "the format is fixed");

static uint64_t event_process;
static char *event_maps; /* the path of this process's copy of its memory map */

/* The file */

void itm_events_init(void)
{
	const char *directory = secure_getenv("POWERTM_STATS_DIR");
	char path[PATH_MAX];

	if (!directory || !*directory)
		return;
	snprintf(path, sizeof path, "%s/events", directory);
	int fd = open(path, O_RDWR | O_CLOEXEC);
	if (fd < 0)
		return; /* only statistics are wanted */

	struct event_file *file = MAP_FAILED;

	if (lseek(fd, 0, SEEK_END) == sizeof *file)
		file = mmap(NULL, sizeof *file, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	close(fd);
	if (file == MAP_FAILED || file->magic != EVENTS_MAGIC || file->version != EVENTS_VERSION) {
		itm_warn("no events for tmrun: cannot map its file as version %d", EVENTS_VERSION);
		return;
	}
	event_process = ++file->processes;
	if (asprintf(&event_maps, "%s.%lu", path, event_process) >= 0)
		event_file = file;
}

/* Each new site may lie in a library that is new too. A failure costs only names. */
static NOINLINE void copy_memory_map(void)
{
	char path[PATH_MAX], buffer[1024];
	struct itm_caller caller = itm_hide_calls();

	snprintf(path, sizeof path, "%s.XXXXXX", event_maps);
	int in = open("/proc/self/maps", O_RDONLY | O_CLOEXEC), out = mkostemp(path, O_CLOEXEC);

	for (ssize_t n; (n = read(in, buffer, sizeof buffer)) > 0 && write(out, buffer, n) == n;)
		continue;
	close(in);
	close(out);
	rename(path, event_maps);
	itm_unhide_calls(caller);
}

/* Tells whether an entry is that of key, or was free and now is. */
static bool claim_entry(atomic_word *word, uint64_t key)
{
	uint64_t found = *word;

	return found == key || (found == 0 && (atomic_compare_exchange_strong(word, &found, key) || found == key));
}

/* Returns the number of a stack, or 0 if there is no room. Deep ones keep to the even entries. */
static uint64_t stack_id(void *const *pcs, size_t depth)
{
	uint64_t hash = event_process * SCATTER, step = depth > 1 ? 2 : 1;

	for (size_t i = 0; i < depth; i++)
		hash = (hash ^ hash >> 32 ^ (uintptr_t)pcs[i]) * SCATTER;
	hash |= 1;
	for (uint64_t probe = 0; probe < (depth > 1 ? DEEP_PROBES : MAX_PROBES); probe++) {
		uint64_t index = ((hash >> (64 - STACK_BITS)) + probe) * step % (1 << STACK_BITS);
		struct event_stack *stack = &event_file->stacks[index];

		if (!claim_entry(&stack->hash, hash))
			continue;
		if (stack->shape == 0) {
			if (depth == 1)
				copy_memory_map();
			for (size_t i = 0; i < depth; i++)
				stack->pcs[i] = (uintptr_t)pcs[i];
			stack->shape = event_process << 32 | depth;
		}
		return index + 1;
	}
	return 0;
}

static void write_event(const struct event *event)
{
	uint64_t number = event_file->head++, check = number + 1, words[7];

	memcpy(words, event, sizeof words);
	for (size_t i = 0; i < 7; i++)
		check = (check ^ words[i]) * SCATTER;
	event_file->ring[number % RING_SIZE] = (struct event_entry){check, *event};

	for (uint64_t probe = 0; probe < MAX_PROBES; probe++) {
		uint64_t index = ((event->key * SCATTER >> (64 - TALLY_BITS)) + probe) % (1 << TALLY_BITS);
		struct event_tally *tally = &event_file->tallies[index];

		if (claim_entry(&tally->key, event->key)) {
			tally->count++;
			if (event->duration)
				tally->nanoseconds += event->duration;
			return;
		}
	}
}

/* Attempts */

void itm_events_join(struct itm_tx *tx)
{
	tx->recording = event_file && tx->stats;
	if (tx->recording)
		tx->recorder.thread = syscall(SYS_gettid);
}

/* backtrace loads the unwinder on first use, which must not wait until we hold a lock. */
void itm_events_prepare(void)
{
	void *pc;

	if (event_file)
		backtrace(&pc, 1);
}

static bool is_recorded(const struct itm_tx *tx, enum itm_method method)
{
	return tx->site && (method != HTM || !event_file->software_only);
}

/* cause is the part of a key that says why an attempt failed. */
static struct event new_event(const struct itm_tx *tx, enum event_kind kind, enum itm_method method, uint64_t cause)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return (struct event){
		.key = kind | method << 4 | cause | (uint64_t)tx->recorder.site << 16,
		.time = now.tv_sec * UINT64_C(1000000000) + now.tv_nsec,
		.threads = tx->recorder.thread,
	};
}

NOINLINE void itm_record_begin(struct itm_tx *tx, enum itm_method method)
{
	struct itm_recorder *recorder = &tx->recorder;

	if (!is_recorded(tx, method))
		return;
	uint32_t site = stack_id(&(void *){(void *)tx->site}, 1);

	if (recorder->restarting && site == recorder->site && method != recorder->failed_method) {
		struct event fallback = new_event(tx, FALLBACK_EVENT, method, recorder->cause);

		write_event(&fallback);
	}
	recorder->site = site;
	recorder->restarting = false;
	recorder->logs = 0;
	struct event begin = new_event(tx, BEGIN_EVENT, method, 0);

	recorder->began = begin.time;
	write_event(&begin);
}

static void record_outcome(struct itm_tx *tx, enum event_kind kind, enum itm_method method, uint64_t cause, uint64_t at)
{
	struct event event = new_event(tx, kind, method, cause);

	event.duration = event.time > tx->recorder.began ? event.time - tx->recorder.began : 0;
	event.logs_or_address = tx->recorder.logs;
	event.places = at;
	write_event(&event);
	tx->recorder.cause = cause;
	tx->recorder.failed_method = method;
}

NOINLINE void itm_record_commit(struct itm_tx *tx)
{
	if (is_recorded(tx, tx->counted_as))
		record_outcome(tx, COMMIT_EVENT, tx->counted_as, 0, 0);
}

void itm_record_hardware_abort(struct itm_tx *tx, uint32_t texasr_upper)
{
	uint64_t cause = FROM_HARDWARE | (uint64_t)texasr_upper << 32;

	if (is_recorded(tx, HTM)) {
		record_outcome(tx, ABORT_EVENT, HTM, cause, 0);
		tx->recorder.restarting = true;
	}
}

static void record_conflict(const struct itm_tx *tx, enum itm_reason reason, uint64_t at)
{
	const struct itm_recorder *recorder = &tx->recorder;
	struct event event = new_event(tx, CONFLICT_EVENT, tx->counted_as, reason << 8);

	event.threads |= recorder->other >> 32 << 32;
	event.other_address = recorder->other_address;
	event.places = (recorder->other & 0xffff) << 16;
	if (reason == LOCKED_READ || reason == LOCKED_WRITE) {
		event.logs_or_address = tx->method == ML_WT ? recorder->accessing : 0;
		bool same_data = event.other_address && event.other_address == event.logs_or_address;

		event.places |= (at ?: recorder->site) | (uint64_t)(reason == LOCKED_WRITE) << 32 | (uint64_t)same_data << 33;
	} else {
		event.places |= recorder->site; /* the read log has neither address nor line */
	}
	write_event(&event);
}

NOINLINE void itm_record_abort(struct itm_tx *tx, enum itm_reason reason)
{
	enum { OWN_FRAMES = 2 }; /* this function and roll_back_outermost */
	void *pcs[OWN_FRAMES + STACK_DEPTH];
	int depth = backtrace(pcs, OWN_FRAMES + STACK_DEPTH) - OWN_FRAMES;
	uint64_t at = depth > 1 ? stack_id(pcs + OWN_FRAMES, depth) : 0;

	if (reason <= VALIDATE_COMMIT)
		record_conflict(tx, reason, at);
	record_outcome(tx, ABORT_EVENT, tx->counted_as, reason << 8, at);
	tx->recorder.restarting = reason != CANCEL;
}
