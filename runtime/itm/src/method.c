/* Which method runs a transaction, at first and after a restart. */
#include "tx.h"

#include <ctype.h>
#include <strings.h>

const struct itm_method_ops *const itm_methods[METHOD_COUNT] = {
	[HTM] = &itm_htm,
	[ML_WT] = &itm_ml_wt,
	[GL_WT] = &itm_gl_wt,
	[SERIAL] = &itm_serial,
	[SERIALIRR] = &itm_serialirr,
	[SERIALIRR_ONWRITE] = &itm_serialirr_onwrite,
};

/* The default that leaves the choice to tuner.c. */
#define TUNED METHOD_COUNT

/* After this many restarts a transaction runs serially, where it cannot fail. */
enum { MAX_RESTARTS = 10 };

/* Set once, so concurrent methods of different groups never meet. Until then only a fork can ask. */
static enum itm_method default_method = SERIAL;

/* Returns HTM, the best that there is, unless the environment names another method. */
static enum itm_method requested_method(void)
{
	const char *name = getenv("ITM_DEFAULT_METHOD") ?: "";

	while (isspace((unsigned char)*name))
		name++;
	size_t length = strlen(name);
	while (length > 0 && isspace((unsigned char)name[length - 1]))
		length--;

	for (enum itm_method method = 0; method < METHOD_COUNT; method++)
		if (strlen(itm_methods[method]->name) == length &&
		    strncasecmp(itm_methods[method]->name, name, length) == 0)
			return method;
	if (length > 0)
		itm_warn("ignoring ITM_DEFAULT_METHOD: the methods are "
			 "htm, ml_wt, gl_wt, serial, serialirr and serialirr_onwrite");
	return HTM;
}

void itm_method_init(void)
{
	enum itm_method method = requested_method();

	default_method = method == HTM && !itm_htm_usable() ? TUNED : method;
}

static inline bool must_be_irrevocable(uint32_t properties)
{
	return (properties & (pr_instrumentedCode | pr_doesGoIrrevocable)) != pr_instrumentedCode;
}

/* A transaction that may be cancelled needs a method that can roll back. */
static inline enum itm_method allow_cancel(const struct itm_tx *tx, enum itm_method method)
{
	bool irrevocable = method == SERIALIRR || method == SERIALIRR_ONWRITE;

	return irrevocable && !(tx->properties & pr_hasNoAbort) ? SERIAL : method;
}

inline enum itm_method itm_first_method(struct itm_tx *tx)
{
	if (unlikely(must_be_irrevocable(tx->properties)))
		return SERIALIRR;
	if (default_method == HTM)
		return itm_htm_begin(tx);
	return allow_cancel(tx, default_method == TUNED ? itm_tuned_method(tx) : default_method);
}

enum itm_method itm_next_method(struct itm_tx *tx, enum itm_method failed, enum itm_reason reason)
{
	if (reason == NEEDS_SERIAL || tx->restarts >= MAX_RESTARTS)
		return allow_cancel(tx, SERIALIRR);
	/* A random pause keeps two transactions from undoing each other in step. */
	itm_pause(itm_random(tx) % (4u << tx->restarts));
	return failed;
}
