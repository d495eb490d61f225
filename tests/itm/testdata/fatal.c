/* Misuses of the ABI. Each case must end the program. */
#include "check.h"

static char memory[16];

static void begin(uint32_t properties)
{
	_ITM_beginTransaction(pr_instrumentedCode | properties);
}

static void nothing(void *) {}
static void *begin_and_end_thread(void *) { begin(0); return NULL; }

static void undo_log_code(void) { begin(pr_undoLogCode); }
static void exception_block(void) { begin(pr_exceptionBlock); }
static void user_retry(void) { begin(0); _ITM_abortTransaction(userRetry); }
static void cancel_irrevocable(void) { begin(pr_doesGoIrrevocable); _ITM_abortTransaction(userAbort); }
static void overlap(void) { begin(0); _ITM_memmoveRnWt(memory + 1, memory, 8); }
static void resuming_id(void) { begin(0); _ITM_addUserCommitAction(nothing, 7, NULL); }
static void drop_references(void) { begin(0); _ITM_dropReferences(memory, 1); }
static void no_clone(void) { begin(0); _ITM_getTMCloneSafe(memory); }
static void bad_mode(void) { begin(0); _ITM_changeTransactionMode(1); }
static void stray_commit(void) { _ITM_commitTransaction(); }
static void no_cxx(void) { begin(0); _ITM_cxa_allocate_exception(1); }
static void thread_exit(void) { pthread_join(spawn(begin_and_end_thread, 0), NULL); }
static void error(void) { _ITM_error(&(_ITM_srcLocation){.psource = "bank.c"}, 42); }

int main(int, char **argv)
{
	static const struct test_case cases[] = {
		CASE(undo_log_code), CASE(exception_block), CASE(user_retry), CASE(cancel_irrevocable),
		CASE(overlap), CASE(resuming_id), CASE(drop_references), CASE(no_clone), CASE(bad_mode),
		CASE(stray_commit), CASE(no_cxx), CASE(thread_exit), CASE(error),
	};

	return run_cases(cases, COUNT(cases), argv);
}
