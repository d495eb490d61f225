/*
 * serialirr_onwrite: read beside other readers, and turn into serialirr at the
 * first write.
 *
 * Every writer then holds the serial lock, so nothing changes while a
 * transaction is announced, and its reads need no check.
 */
#include "tx.h"

static void onwrite_lock(struct itm_tx *tx, const void *address, size_t size)
{
	(void)address, (void)size;
	itm_become_irrevocable(tx);
	tx->counted_as = SERIALIRR_ONWRITE; /* this is the method at work, not a fallback */
}

const struct itm_method_ops itm_serialirr_onwrite = {
	.name = "serialirr_onwrite",
	.begin = itm_enter,
	.lock = onwrite_lock,
	.release = itm_withdraw,
	.commit = itm_withdraw,
};
