// Signal frames in transactions, and sigreturn.
#include "tm.h"
#include <linux/userfaultfd.h>

// What one context held. Each kind of register is 1 at the tbegin. and 2 afterwards.
struct view {
	unsigned long gpr, fpr, vr, vsr_low, nip, sp, msr, dar;
};

static struct view first, second;
static volatile int linked;
static void *volatile frame, *volatile fault_address;

static struct view look(ucontext_t *context) {
	mcontext_t *m = &context->uc_mcontext;
	unsigned long *vectors = (unsigned long *)m->v_regs, fpr;
	memcpy(&fpr, &m->fp_regs[20], sizeof fpr);
	return (struct view){
		.gpr = m->regs->gpr[20], .fpr = fpr, .vr = vectors[2 * 20], .vsr_low = vectors[2 * 34 + 20],
		.nip = m->regs->nip, .sp = m->regs->gpr[1], .msr = m->regs->msr, .dar = m->regs->dar,
	};
}

static void record(int sig, siginfo_t *info, void *argument) {
	(void)sig;
	ucontext_t *context = frame = argument;
	fault_address = info->si_addr;
	first = look(context);
	if ((linked = context->uc_link != NULL)) second = look(context->uc_link);
	seen[0] = STATE();
	seen[1] = X;
}

static void record_and_skip(int sig, siginfo_t *info, void *argument) {
	record(sig, info, argument);
	ucontext_t *context = argument;
	REGS(linked ? context->uc_link : context)[PT_NIP] += 4;
}

#define SET_ALL(n) "li 20," #n "; mtvsrd 20,20; xxspltd 20,20,0; xxlor 52,20,20;"

// RUN is r20 after a transaction with the given body. base is its tbegin.
#define RUN(body) ({ \
	unsigned long r20_; \
	prepare(); \
	asm volatile(SET_ALL(1) "bcl 20,31,0f; 0: mflr %1; addi %1,%1,8; tbegin.; beq 1f;" SET_ALL(2) "std 20,0(%2);" body "; tend.; 1: mr %0,20" \
		: "=r"(r20_), "=&b"(base) : "b"(&X) : "r20", "vs20", "vs52", "lr", "cr0", "memory"); \
	r20_; \
})

static unsigned long base;
enum { BODY = 7 * 4 }; // from base

static void expect_both_states(int state, long nip) {
	CHECK(linked);
	EQ(TS(first.msr), state);
	EQ(first.gpr & first.fpr & first.vr & first.vsr_low, 1);
	EQ(second.gpr & second.fpr & second.vr & second.vsr_low, 2);
	EQ(first.nip, base + 4);
	EQ(second.nip, base + nip);
	EQ(seen[0], NOT_IN_TX); // in the handler
	EQ(seen[1], 0);         // which does not see the transaction's store
	EQ(FAILURE(), CAUSE(TM_CAUSE_SIGNAL));
}

TEST(outside_a_transaction_there_is_one_context) {
	handle(SIGTRAP, record_and_skip);
	prepare();
	asm volatile("trap" ::: "memory");
	CHECK(!linked);
	EQ(TS(first.msr), NOT_IN_TX);
}

TEST(an_active_transaction_gives_two_contexts) {
	handle(SIGTRAP, record);
	EQ(RUN("trap"), 1);
	expect_both_states(TRANSACTIONAL, BODY);
}

TEST(a_suspended_transaction_gives_two_contexts_and_goes_on_until_tresume) {
	handle(SIGTRAP, record_and_skip);
	EQ(RUN("tsuspend.; trap; std 20,8(%2); mfvsrd 20,52; std 20,16(%2); tresume."), 1);
	expect_both_states(SUSPENDED, BODY + 4);
	EQ(x_line.word[1], 2);
	EQ(x_line.word[2], 2);
}

TEST(an_asynchronous_signal_gives_two_contexts) {
	handle(SIGALRM, record);
	ualarm(5000, 0);
	EQ(RUN("b ."), 1);
	expect_both_states(TRANSACTIONAL, BODY);
}

TEST(the_second_context_has_the_faulting_instruction) {
	handle(SIGSEGV, record);
	EQ(RUN("nop; std 20,0x128(0)"), 1);
	expect_both_states(TRANSACTIONAL, BODY + 4);
	EQ(fault_address, 0x128);
	EQ(second.dar, 0x128);
}

TEST(a_handler_need_not_know_of_transactions) {
	catch(SIGTRAP, 0);
	EQ(RUN("trap"), 1);
	EQ(signals, 1);
	COMMITS(X = 1);
}

TEST(the_frame_lies_below_the_checkpointed_stack_pointer) {
	handle(SIGTRAP, record);
	RUN("addi 1,1,4096; trap"); // as if the function had returned
	EQ(second.sp, first.sp + 4096);
	CHECK((unsigned long)frame + 2 * sizeof(ucontext_t) + 288 <= first.sp);
	RUN("addi 1,1,-16384; trap");
	CHECK((unsigned long)frame > second.sp);
}

TEST(while_suspended_it_lies_below_the_running_one) {
	handle(SIGTRAP, record_and_skip);
	RUN("addi 1,1,-16384; tsuspend.; trap; tresume.");
	CHECK((unsigned long)frame < second.sp);
}

TEST(a_bad_running_stack_pointer_does_not_matter) {
	handle(SIGSEGV, record);
	EQ(RUN("li 1,0; std 1,0(1)"), 1);
}

static void (*edit)(ucontext_t *);

static void apply_edit(int sig, siginfo_t *info, void *context) {
	record_and_skip(sig, info, context);
	edit(context);
}

static void editing(void (*how)(ucontext_t *)) {
	edit = how;
	handle(SIGTRAP, apply_edit);
}

static void change_both(ucontext_t *context) {
	REGS(context)[20] = 11;
	REGS(context->uc_link)[20] = 22;
}

TEST(sigreturn_honours_edits_to_both_states) {
	editing(change_both);
	EQ(RUN("tsuspend.; trap; std 20,8(%2); tresume."), 11);
	EQ(x_line.word[1], 22);
}

static void move_the_restart(ucontext_t *context) { REGS(context)[PT_NIP] = REGS(context->uc_link)[PT_NIP]; }

TEST(the_first_contexts_nip_becomes_tfhar) {
	editing(move_the_restart);
	EQ(RUN("trap; li 20,33"), 33);
}

static void set_ts(ucontext_t *context, unsigned long ts) {
	REGS(context)[PT_MSR] = (REGS(context)[PT_MSR] & ~(3UL << TS_SHIFT)) | ts << TS_SHIFT;
}

static void leave_the_transaction(ucontext_t *context) {
	set_ts(context, NOT_IN_TX);
	move_the_restart(context);
}

TEST(clearing_ts_returns_to_the_first_context_alone) {
	editing(leave_the_transaction);
	EQ(RUN("trap; addi 20,20,40"), 41);
}

static void reserved_ts(ucontext_t *context) { set_ts(context, 3); }
static void claim_a_transaction(ucontext_t *context) { set_ts(context, SUSPENDED); }
static void bad_link(ucontext_t *context) { context->uc_link = (ucontext_t *)8; }
static void bad_vectors(ucontext_t *context) { context->uc_link->uc_mcontext.v_regs = (vrregset_t *)-16L; }

TEST(sigreturn_rejects_bad_frames) {
	DIES_BY(SIGSEGV, editing(reserved_ts); RUN("trap"));
	DIES_BY(SIGSEGV, editing(bad_link); RUN("trap"));
	DIES_BY(SIGSEGV, editing(bad_vectors); RUN("trap"));
	DIES_BY(SIGSEGV, editing(claim_a_transaction); asm volatile("trap")); // with no second context
}

static void leave_suspended(ucontext_t *context) {
	(void)context;
	if (BEGIN()) {
		Y = 1;
		SUSPEND();
	} else {
		_exit(3);
	}
}

TEST(a_transaction_that_a_handler_leaves_suspended_is_discarded) {
	editing(leave_suspended);
	prepare();
	asm volatile("trap" ::: "memory");
	EQ(STATE(), NOT_IN_TX);
	EQ(Y, 0);
}

TEST(tar_rolls_back_across_a_signal) {
	handle(SIGTRAP, record);
	asm volatile("mtspr 815,%0" ::"r"(4));
	EQ(RUN("mtspr 815,20; trap"), 1);
	unsigned long tar;
	asm volatile("mfspr %0,815" : "=r"(tar));
	EQ(tar, 4);
}

static line_t *guarded;

static void unprotect(int sig, siginfo_t *info, void *context) {
	record(sig, info, context);
	OK(mprotect(info->si_addr, PAGE, PROT_READ | PROT_WRITE));
}

TEST(a_repaired_fault_lets_the_retry_commit) {
	guarded = map_lines(MAP_PRIVATE);
	OK(mprotect((void *)guarded, PAGE, PROT_NONE));
	handle(SIGSEGV, unprotect);
	prepare();
	FAILS_WITH(CAUSE(TM_CAUSE_SIGNAL), guarded[0].word[0]++);
	CHECK(!(TEXASR() & PERSISTENT));
	COMMITS(guarded[0].word[0]++);
	EQ(guarded[0].word[0], 1);
}

static int faults;

static void supply_pages(void) {
	for (struct uffd_msg message;; step++) {
		EQ(read(faults, &message, sizeof message), sizeof message);
		OK(ioctl(faults, UFFDIO_ZEROPAGE, &(struct uffdio_zeropage){.range = {message.arg.pagefault.address & -PAGE, PAGE}}));
	}
}

TEST(the_kernel_may_sleep_while_it_writes_the_frame) {
	long stack = OK(mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
	faults = OK(syscall(SYS_userfaultfd, 0));
	OK(ioctl(faults, UFFDIO_API, &(struct uffdio_api){.api = UFFD_API}));
	OK(ioctl(faults, UFFDIO_REGISTER, &(struct uffdio_register){.range = {stack, PAGE}, .mode = UFFDIO_REGISTER_MODE_MISSING}));
	OK(sigaltstack(&(stack_t){.ss_sp = (void *)stack, .ss_size = PAGE}, NULL));
	OK(sigaction(SIGTRAP, &(struct sigaction){.sa_sigaction = record, .sa_flags = SA_SIGINFO | SA_ONSTACK}, NULL));
	start(supply_pages);
	EQ(RUN("trap"), 1);
	expect_both_states(TRANSACTIONAL, BODY);
	await_step(1);
}

static void scramble(ucontext_t *context) {
	unsigned long *words = (unsigned long *)context;
	for (int n = 1 + random() % 200; n > 0; n--) {
		unsigned long *word = &words[random() % (2 * sizeof *context / sizeof *words)];
		*word = random() % 2 ? *word ^ 1UL << random() % 64 : (unsigned long)random() << 33 ^ random();
	}
	set_ts(context, random() % 4);
	sigemptyset(&context->uc_sigmask); // so that the alarm ends any loop
	signal(SIGTRAP, SIG_DFL);
}

// Any end will do for the children. It is the emulator that must survive.
TEST(no_frame_can_harm_the_emulator) {
	OK(setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0}));
	int died = 0;
	for (int i = 0; i < 300; i++) {
		int status;
		OK(waitpid(CHILD(srandom(i); closefrom(0); ualarm(2000, 0); editing(scramble); RUN("tsuspend.; trap; tresume.")), &status, 0));
		died += WIFSIGNALED(status);
	}
	CHECK(0 < died && died < 300);
}
