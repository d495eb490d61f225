// What the TM instructions do to registers.
#include "tm.h"

TEST(commit_keeps_stores_and_clears_the_level) {
	prepare();
	COMMITS(X = 1; Y = X + 1);
	EQ(X, 1);
	EQ(Y, 2);
	EQ(TEXASR(), 0);
}

TEST(abort_undoes_stores_and_records_everything) {
	prepare();
	X = 7;
	FAILS_WITH(CAUSE(0x43), X = 8; X = 9; Y = 1; __builtin_tabort(0x43));
	EQ(X, 7);
	EQ(Y, 0);
	EQ(TEXASR(), CAUSE(0x43) | HV | PR | SUMMARY | EXACT | 1);
}

TEST(tabort_r0_gives_no_code) {
	FAILS_WITH(ABORT, asm volatile("li 0,0x55; tabort. 0" ::: "r0", "cr0"));
}

TEST(tabort_takes_the_low_byte) {
	FAILS_WITH(CAUSE(0x34), asm volatile("tabort. %0" ::"b"(0x1234) : "cr0"));
}

TEST(sprs_128_to_131) {
	unsigned long base, tfhar, tfiar, texasr, texasru;
	asm volatile("bcl 20,31,0f; 0: mflr %0\n"
	             "tbegin.; beq 1f; tbegin.; tabort. 0\n"
	             "1: mfspr %1,128; mfspr %2,129; mfspr %3,130; mfspr %4,131"
	             : "=&r"(base), "=r"(tfhar), "=r"(tfiar), "=r"(texasr), "=r"(texasru) : : "lr", "cr0");
	EQ(tfhar, base + 8);        // after the outermost tbegin.
	EQ(tfiar, (base + 16) | 3); // the tabort., with HV and PR
	EQ(texasr, ABORT | HV | PR | SUMMARY | EXACT | 2);
	EQ(texasru, texasr >> 32);
}

TEST(tm_sprs_can_be_written_outside_a_transaction) {
	__builtin_set_texasr(0x1122334455667788);
	__builtin_set_texasru(0xaabbccdd);
	__builtin_set_tfhar(0x1000);
	__builtin_set_tfiar(0x2003);
	sched_yield();
	EQ(TEXASR(), 0xaabbccdd55667788);
	EQ(__builtin_get_tfhar(), 0x1000);
	EQ(__builtin_get_tfiar(), 0x2003);
}

#define CR0_AFTER(instruction) ({ \
	unsigned cr_; \
	asm volatile("crset 0; crset 3;" instruction "; mfcr %0" : "=r"(cr_) : : "cr0", "memory"); \
	cr_ >> 28; \
})

TEST(cr0_is_the_state_before_the_instruction) {
	EQ(CR0_AFTER("tend."), NOT_IN_TX << 1);
	EQ(CR0_AFTER("tabort. 0"), NOT_IN_TX << 1);
	EQ(CR0_AFTER("tsuspend."), NOT_IN_TX << 1);
	EQ(CR0_AFTER("tresume."), NOT_IN_TX << 1);

	// One digit each, in a register: a store while suspended might conflict.
	unsigned digits = CR0_AFTER("tbegin.");
	digits = digits << 4 | CR0_AFTER("tbegin.");
	digits = digits << 4 | CR0_AFTER("tabortwci. 0,0,0");
	digits = digits << 4 | CR0_AFTER("tsuspend.");
	digits = digits << 4 | CR0_AFTER("tbegin."); // which does nothing else here
	digits = digits << 4 | CR0_AFTER("tresume.");
	digits = digits << 4 | CR0_AFTER("tend. 1");
	EQ(digits, 0x0444224);
}

TEST(cr0_is_1010_after_a_failure) {
	EQ(CR0_AFTER("tbegin.; beq 1f; tabort. 0; 1:"), 0xa);
}

TEST(tcheck_is_doomed_and_the_state) {
	prepare();
	EQ(STATE(), NOT_IN_TX);
	long running = 0;
	COMMITS(running = __builtin_tcheck());
	EQ(running, TRANSACTIONAL << 1);
	FAILS_WITH(CAUSE(2), SUSPENDED_FOR(seen[0] = __builtin_tcheck(); __builtin_tabort(2); seen[1] = __builtin_tcheck()));
	EQ(seen[0], SUSPENDED << 1);
	EQ(seen[1], 8 | SUSPENDED << 1);
	CHECK(TEXASR() & WAS_SUSPENDED);
}

#define ABORTS_IF(instruction, a, b) !ATTEMPT(asm volatile(instruction ::"r"((long)(a)), "r"((long)(b)) : "cr0"))

TEST(conditional_aborts) {
	const long high = 1L << 32;
	CHECK(ABORTS_IF("tabortwc. 4,%0,%1", 5, 5 + high));
	EQ(FAILURE(), ABORT);
	CHECK(!ABORTS_IF("tabortdc. 4,%0,%1", 5, 5 + high));
	CHECK(ABORTS_IF("tabortdc. 16,%0,%1", -1, 0)); // signed less
	CHECK(!ABORTS_IF("tabortdc. 2,%0,%1", -1, 0)); // unsigned less
	CHECK(ABORTS_IF("tabortwc. 1,%0,%1", -1, 0));  // unsigned greater
	CHECK(ABORTS_IF("tabortwci. 4,%0,-16", high - 16, 0));
	CHECK(!ABORTS_IF("tabortdci. 4,%0,-16", high - 16, 0));
	CHECK(ABORTS_IF("tabortdci. 8,%0,15", 16, 0));
	CHECK(!ABORTS_IF("tabortdci. 8,%0,15", 15, 0));
}

// ROLLED_BACK sets a register to before, and to during in a transaction that
// aborts, and is what the register then holds.
#define ROLLED_BACK(set, get, before, during, ...) ({ \
	unsigned long got_; \
	asm volatile("mr 11,%1;" set "; tbegin.; beq 1f; mr 11,%2;" set "; tabort. 0; 1:" get \
		: "=r"(got_) : "r"((unsigned long)(before)), "r"((unsigned long)(during)) : "r11", "cr0", ##__VA_ARGS__); \
	EQ(FAILURE(), ABORT); \
	got_; \
})

TEST(registers_roll_back) {
	prepare();
	EQ(ROLLED_BACK("mr 14,11", "mr %0,14", 1, 2, "r14"), 1);
	EQ(ROLLED_BACK("mtlr 11", "mflr %0", 4, 8, "lr"), 4);
	EQ(ROLLED_BACK("mtctr 11", "mfctr %0", 1, 2, "ctr"), 1);
	EQ(ROLLED_BACK("mtxer 11", "mfxer %0", 0x20000001, 0x40000002, "xer"), 0x20000001);
	EQ(ROLLED_BACK("mtocrf 1,11", "mfocrf %0,1", 5, 10, "cr7"), 5);
	EQ(ROLLED_BACK("mtvsrd 5,11", "mfvsrd %0,5", 1, 2, "vs5"), 1);
	EQ(ROLLED_BACK("mtvsrd 40,11", "mfvsrd %0,40", 1, 2, "vs40"), 1);
	EQ(ROLLED_BACK("mtvsrd 0,11; mtfsf 255,0", "mffs 0; mfvsrd %0,0", 1, 2, "vs0"), 1);
	EQ(ROLLED_BACK("mtvrsave 11", "mfvrsave %0", 1, 2), 1);
}

TEST(tar_ppr_and_dscr_roll_back) {
	EQ(ROLLED_BACK("mtspr 815,11", "mfspr %0,815", 4, 8), 4);
	EQ(ROLLED_BACK("mtspr 896,11", "mfspr %0,896", 2UL << 50, 4UL << 50), 2UL << 50);
	EQ(ROLLED_BACK("mtspr 3,11", "mfspr %0,3", 1, 2), 1);
}

TEST(tm_sprs_do_not_roll_back) {
	__builtin_set_tfiar(0x1000);
	__builtin_set_texasr(0);
	FAILS_WITH(CAUSE(6), __builtin_tabort(6));
	CHECK(__builtin_get_tfiar() != 0x1000);
}

TEST(nesting_is_flat) {
	prepare();
	long level = 0, state = 0;
	COMMITS(BEGIN(); BEGIN(); level = TEXASR() & LEVEL; END(); END(); state = STATE());
	EQ(level, 3);
	EQ(state, TRANSACTIONAL);
	FAILS_WITH(CAUSE(4), BEGIN(); X = 1; END(); __builtin_tabort(4));
	EQ(X, 0);
}

TEST(tend_all_commits_every_level) {
	prepare();
	COMMITS(BEGIN(); BEGIN(); X = 1; __builtin_tendall(); __builtin_tabort(2));
	EQ(X, 1);
}

TEST(nesting_stops_at_62) {
	COMMITS(for (int i = 1; i < 62; i++) BEGIN(); __builtin_tendall());
	FAILS_WITH(PERSISTENT | NESTING, for (int i = 1; i < 63; i++) BEGIN(); __builtin_tendall());
	EQ(TEXASR() & LEVEL, 62);
}

TEST(rot_is_marked_until_a_normal_transaction_nests_in_it) {
	prepare();
	if (BEGIN_ROT()) {
		X = 1;
		__builtin_tabort(2);
	}
	EQ(X, 0);
	CHECK(TEXASR() & ROT);
	if (BEGIN_ROT()) {
		BEGIN();
		__builtin_tabort(2);
	}
	CHECK(!(TEXASR() & ROT));
}

TEST(disallowed_instructions) {
	FAILS_WITH(PERSISTENT | DISALLOWED, asm volatile("icbi 0,1"));
	CHECK(TEXASR() & EXACT);
	FAILS_WITH(PERSISTENT | DISALLOWED, asm volatile("dcbf 0,1"));
	FAILS_WITH(PERSISTENT | DISALLOWED, asm volatile("dcbst 0,1"));
	FAILS_WITH(PERSISTENT | DISALLOWED, asm volatile(".long 0x7c00007c")); // wait
	COMMITS(SUSPENDED_FOR(asm volatile("icbi 0,1; dcbf 0,1; dcbst 0,1")));
}

#define FLUSH(instruction) SUSPENDED_FOR(asm volatile(instruction " 0,%0" : : "r"(&X) : "memory"))

TEST(cache_instructions_take_lines_from_a_suspended_transaction) {
	prepare();
	FAILS_WITH(PERSISTENT | SELF_INDUCED, (void)X; FLUSH("dcbf"));
	FAILS_WITH(PERSISTENT | SELF_INDUCED, (void)X; FLUSH("icbi"));
	FAILS_WITH(PERSISTENT | SELF_INDUCED, X = 1; FLUSH("dcbst"));
	COMMITS((void)X; FLUSH("dcbst"));
	COMMITS(Y = 1; FLUSH("dcbf"));
}

TEST(a_change_of_state_loses_the_reservation) {
	prepare();
	unsigned cr;
	asm volatile("ldarx %0,0,%1; tbegin.; tend.; stdcx. %0,0,%1; mfcr %0" : "=&r"(cr) : "r"(&X) : "cr0", "memory");
	CHECK(!(cr >> 28 & 2));
	COMMITS(__atomic_fetch_add(&X, 5, __ATOMIC_SEQ_CST));
	EQ(X, 5);
}

TEST(bad_things_raise_sigill) {
	DIES_BY(SIGILL, asm volatile("tbegin.; beq 1f; tsuspend.; tend.; 1:"));
	DIES_BY(SIGILL, asm volatile("tbegin.; beq 1f; tsuspend.; mtspr 130,1; 1:"));
	DIES_BY(SIGILL, asm volatile("tbegin.; beq 1f; mtspr 128,1; 1:"));
	DIES_BY(SIGILL, asm volatile("tbegin.; beq 1f; mtspr 129,1; 1:"));
	DIES_BY(SIGILL, asm volatile("tbegin.; beq 1f; mtspr 130,1; 1:"));
}

TEST(treclaim_and_trechkpt_are_privileged) {
	DIES_BY(SIGILL, asm volatile("treclaim. 3"));
	DIES_BY(SIGILL, asm volatile("trechkpt."));
	DIES_BY(SIGILL, asm volatile("tbegin.; beq 1f; treclaim. 3; 1:"));
}
