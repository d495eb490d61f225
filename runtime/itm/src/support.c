/* Messages, memory, and calls to the C library that the program must not notice. */
#include "tx.h"

#include <errno.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>

struct itm_caller itm_hide_calls(void)
{
	struct itm_caller caller = {.error = errno};

	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &caller.cancel_state);
	return caller;
}

void itm_unhide_calls(struct itm_caller caller)
{
	pthread_setcancelstate(caller.cancel_state, NULL);
	errno = caller.error;
}

void itm_warn(const char *format, ...)
{
	struct itm_caller caller = itm_hide_calls();
	char message[512];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(message, sizeof message, format, arguments);
	va_end(arguments);
	fprintf(stderr, "libitm: %s\n", message);
	fflush(stderr);
	itm_unhide_calls(caller);
}

NOINLINE void *itm_resize(void *block, size_t count, size_t size)
{
	block = reallocarray(block, count, size);
	if (!block)
		itm_fatal("out of memory for %zu entries of %zu bytes", count, size);
	return block;
}
