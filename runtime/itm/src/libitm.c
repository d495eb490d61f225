/*
 * The library is one translation unit, so that the hot paths inline across
 * files with no link-time optimization. Start reading at tx.h.
 *
 * These are its layers, from the bottom up. A file uses only the functions and
 * variables of those that come before it here, and a test holds it to that.
 *
 * checkpoint_*.S is at both ends: _ITM_beginTransaction calls begin.c, and
 * itm_resume, which calls nothing, is how transaction.c jumps back out.
 */
#include "tx.h"

/* The process: messages, memory, the environment, and the list of threads. */
#include "support.c"
#include "preload.c"
#include "registry.c"

/* Keeping threads in order: sleeping, time and privatization, and the serial lock. */
#include "wait.c"
#include "clock.c"
#include "seriallock.c"

/* What a transaction remembers until its outcome is known. */
#include "undo.c"
#include "actions.c"
#include "exception_state.c"

/* The files that tmrun reads. */
#include "stats.c"
#include "events.c"

/* The methods, which find conflicts but restart nothing; the choice among them; and who is to blame. */
#include "method_serial.c"
#include "method_onwrite.c"
#include "method_gl.c"
#include "method_ml.c"
#include "method_htm.c"
#include "tuner.c"
#include "method.c"
#include "blame.c"

/* The life of a transaction: begin, nest, commit, cancel and restart. */
#include "transaction.c"

/* What a program calls inside one. */
#include "barriers.c"
#include "alloc.c"
#include "clones.c"
#include "exceptions.c"
#include "query.c"

/* Threads and processes that come and go, and the way in. */
#include "thread.c"
#include "fork.c"
#include "begin.c"
