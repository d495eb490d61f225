/*
 * serial and serialirr: one transaction at a time, under the serial lock.
 *
 * They differ only in that serial has a checkpoint, so its writes are logged
 * and it can be cancelled. serialirr has none, and runs the compiler's
 * uninstrumented code. Both exclude every other method, so any transaction can
 * fall back to them at any time.
 */
#include "tx.h"

static void serial_begin(struct itm_tx *tx)
{
	itm_serial_lock(tx);
	tx->serial = true;
}

const struct itm_method_ops itm_serial = {.name = "serial", .begin = serial_begin};
const struct itm_method_ops itm_serialirr = {.name = "serialirr", .begin = serial_begin};
