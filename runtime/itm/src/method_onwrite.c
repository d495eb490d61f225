/*
 * serialirr_onwrite: read beside other readers, and turn into serialirr at the
 * first write.
 *
 * Every writer then holds the serial lock, so nothing changes while a
 * transaction is announced, and its reads need no check.
 */
#include "tx.h"

static struct itm_conflict onwrite_lock(struct itm_tx *tx, const void *address, size_t size)
{
	(void)tx, (void)address, (void)size;
	return CONFLICT(NEEDS_SERIAL, NULL);
}

static bool onwrite_commit(struct itm_tx *tx)
{
	itm_withdraw(tx);
	return true;
}

const struct itm_method_ops itm_serialirr_onwrite = {
	.name = "serialirr_onwrite",
	.begin = itm_enter,
	.lock = onwrite_lock,
	.release = itm_withdraw,
	.commit = onwrite_commit,
};
