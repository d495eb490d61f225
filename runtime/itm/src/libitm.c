/*
 * The library is one translation unit, so that the hot paths inline across
 * files with no link-time optimization. Start reading at tx.h.
 */
#include "tx.h"

/* First, because barriers.c inlines their usual cases. */
#include "method_gl.c"
#include "method_ml.c"

#include "actions.c"
#include "alloc.c"
#include "barriers.c"
#include "clock.c"
#include "clones.c"
#include "events.c"
#include "exceptions.c"
#include "fork.c"
#include "method.c"
#include "method_htm.c"
#include "method_onwrite.c"
#include "method_serial.c"
#include "preload.c"
#include "query.c"
#include "registry.c"
#include "seriallock.c"
#include "stats.c"
#include "transaction.c"
#include "tuner.c"
#include "undo.c"
#include "wait.c"
