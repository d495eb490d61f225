/*
 * htm: POWER's hardware transactions, falling back to ml_wt.
 *
 * Hardware transactions run uninstrumented code and know nothing of ownership
 * records, so the two kinds take turns. A transaction that the hardware cannot
 * finish leads a software phase. Others that begin meanwhile follow it into
 * software and run beside it. Followers do not prolong the phase: once the last
 * leader has gone they drain, and everyone is back in hardware.
 *
 * A hardware transaction reads the phase and the serial lock first of all, so a
 * change to either aborts it.
 */
#include "tx.h"

/* The phase is the sum of the shares of the transactions in it. */
#define FOLLOWER UINT64_C(1)
#define LEADER (UINT64_C(1) << 32)

static struct {
	OWN_LINE atomic_word shares;
	atomic_bool for_ever; /* a leader that never leaves has been added */
} phase;

void itm_htm_enter_phase(struct itm_tx *tx, uint64_t share)
{
	tx->phase_share = share;
	/* Relaxed: the fence in itm_announce follows, so hardware is aborted before any access. */
	atomic_fetch_add_explicit(&phase.shares, share, memory_order_relaxed);
}

void itm_htm_leave_phase(struct itm_tx *tx)
{
	/*
	 * Release: pairs with phase_shares, to show hardware our writes.
	 * Untested: in the model, a hardware transaction reads nothing stale.
	 */
	atomic_fetch_sub_explicit(&phase.shares, tx->phase_share, memory_order_release);
	tx->phase_share = 0;
}

void itm_htm_after_fork(struct itm_tx *tx)
{
	store_relaxed(phase.shares, tx->phase_share + (load_relaxed(phase.for_ever) ? LEADER : 0));
}

#ifdef __powerpc64__

#include <sys/auxv.h>

#define HWCAP2_HTM 0x40000000
#define HWCAP2_HTM_NOSC 0x01000000
#define HWCAP2_HTM_NO_SUSPEND 0x00080000

/* In the upper half of TEXASR. */
#define TEXASR_PERSISTENT (UINT32_C(1) << (31 - 7))
#define TEXASR_OVERFLOW (UINT32_C(1) << (31 - 10))
#define TEXASR_IMPLEMENTATION (UINT32_C(1) << (31 - 15))

enum {
	/* Codes for tabort. The low bit becomes TEXASR's persistent bit. */
	ABORT_BUSY = 0x40,
	ABORT_NEEDS_SOFTWARE = 0x41,

	HARDWARE_ATTEMPTS = 8,
	BUSY_SPINS = 2048,
	/* After this many fallbacks in a row, a thread tries hardware only now and then. */
	DISCOURAGED = 32,
	TRY_ONE_IN = 16,
	INSTRUMENTED_TURNS = 256,
};

static atomic_bool hardware_has_committed;

/* NOSC promises that a system call aborts a transaction. We never suspend. */
bool itm_htm_usable(void)
{
	unsigned long features = getauxval(AT_HWCAP2);

	return features & (HWCAP2_HTM | HWCAP2_HTM_NO_SUSPEND) && features & HWCAP2_HTM_NOSC;
}

static inline uint64_t phase_shares(void)
{
	/* Acquire: pairs with itm_htm_leave_phase. Untested: as there. */
	return atomic_load_explicit(&phase.shares, memory_order_acquire);
}

static inline bool software_is_running(void)
{
	return phase_shares() != 0 || itm_serial_locked();
}

/*
 * Waits out a serial transaction or a draining phase, since beginning now would
 * only waste an attempt. Returns false if it is better to follow into software.
 */
static bool hardware_gets_its_turn(void)
{
	for (unsigned spins = 0; software_is_running(); spins++) {
		if (phase_shares() >= LEADER || spins == BUSY_SPINS)
			return false;
		cpu_relax();
	}
	return true;
}

/*
 * POWER10 advertises HTM to programs in POWER8 or POWER9 mode, and fails every tbegin.
 * A POWER9 that cannot suspend gives the same cause for a mere page fault.
 */
static void give_up_if_synthetic(const struct itm_tx *tx, uint32_t texasr)
{
	if (texasr & TEXASR_IMPLEMENTATION && tx->hardware_failures >= DISCOURAGED - 1 &&
	    !load_relaxed(hardware_has_committed) && !load_relaxed(phase.for_ever) &&
	    !(getauxval(AT_HWCAP2) & HWCAP2_HTM_NO_SUSPEND)) {
		atomic_fetch_add_explicit(&phase.shares, LEADER, memory_order_relaxed);
		/*
		 * Release: whoever sees for_ever comes after the leader that shuts hardware out.
		 * Untested: in the model, a hardware transaction reads nothing stale.
		 */
		atomic_store_explicit(&phase.for_ever, true, memory_order_release);
	}
}

/*
 * The first call of a library function runs the loader's symbol look-up, which
 * can overflow the hardware. The abort undoes the binding, and the software
 * attempt does not make it, for it calls _ITM_malloc and not malloc. So the same
 * code would overflow for ever. So it is with a page that only uninstrumented code
 * touches, if the processor cannot suspend to take the fault. After either failure,
 * then, hardware runs the instrumented code for a while, which software does prepare.
 */
static void avoid_lazy_binding(struct itm_tx *tx, uint32_t texasr)
{
	if (texasr & (TEXASR_OVERFLOW | TEXASR_IMPLEMENTATION) && tx->instrumented_turns == 0)
		tx->instrumented_turns = INSTRUMENTED_TURNS;
}

static NOINLINE enum itm_method fall_back(struct itm_tx *tx, uint64_t share)
{
	if (share == LEADER && tx->hardware_failures < DISCOURAGED)
		tx->hardware_failures++;
	/* Acquire: pairs with give_up_if_synthetic. Untested: as there. */
	if (!atomic_load_explicit(&phase.for_ever, memory_order_acquire))
		itm_htm_enter_phase(tx, share);
	return ML_WT;
}

enum itm_method itm_htm_begin(struct itm_tx *tx)
{
	if (tx->hardware_failures == DISCOURAGED && itm_random(tx) % TRY_ONE_IN != 0)
		return fall_back(tx, LEADER);

	for (unsigned attempt = 0; attempt < HARDWARE_ATTEMPTS; attempt++) {
		if (!hardware_gets_its_turn())
			return fall_back(tx, FOLLOWER);
		if (tx->recording)
			itm_record_begin(tx, HTM);
		/* A transaction that commits is a full barrier at both ends. */
		if (__builtin_tbegin(0)) {
			if (software_is_running())
				__builtin_tabort(ABORT_BUSY);
			return HTM;
		}
		/* An abort comes back here, with registers, stack and *tx as they were. */
		uint32_t texasr = __builtin_get_texasru();

		if (tx->stats)
			itm_count_hardware_abort(texasr);
		if (tx->recording)
			itm_record_hardware_abort(tx, texasr);
		if (texasr & TEXASR_PERSISTENT) {
			give_up_if_synthetic(tx, texasr);
			avoid_lazy_binding(tx, texasr);
			break;
		}
		itm_pause(itm_random(tx) % (16u << attempt));
	}
	return fall_back(tx, LEADER);
}

void itm_htm_fall_back(struct itm_tx *tx)
{
	if (tx->depth > 0 && tx->method == HTM)
		__builtin_tabort(ABORT_NEEDS_SOFTWARE);
}

static bool htm_commit(struct itm_tx *tx)
{
	__builtin_tend(0);
	tx->hardware_failures = 0;
	tx->instrumented_turns -= tx->instrumented_turns > 0;
	/* Relaxed, here and above: it only steers. */
	if (!load_relaxed(hardware_has_committed))
		store_relaxed(hardware_has_committed, true);
	return true;
}

const struct itm_method_ops itm_htm = {.name = "htm", .commit = htm_commit};

#else

bool itm_htm_usable(void)
{
	return false;
}

enum itm_method itm_htm_begin(struct itm_tx *tx)
{
	(void)tx;
	return ML_WT;
}

void itm_htm_fall_back(struct itm_tx *tx)
{
	(void)tx;
}

const struct itm_method_ops itm_htm = {.name = "htm"};

#endif
