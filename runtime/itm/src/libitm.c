/*
 * The library is one translation unit, so that the hot paths inline across
 * files with no link-time optimization. Start reading at tx.h.
 */
#include "tx.h"

#include "gl_wt.c"
#include "htm.c"
#include "ml_wt.c"
#include "serial.c"
#include "serialirr_onwrite.c"

#include "actions.c"
#include "alloc.c"
#include "barriers.c"
#include "clock.c"
#include "clones.c"
#include "exceptions.c"
#include "method.c"
#include "preload.c"
#include "query.c"
#include "serial_lock.c"
#include "stats.c"
#include "threads.c"
#include "transaction.c"
#include "tuner.c"
#include "undo.c"
#include "wait.c"
