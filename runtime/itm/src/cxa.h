/* What the C++ runtime keeps about exceptions. */
#pragma once

#include "tx.h"

#include <unwind.h>

/* Both layouts are those of the Itanium C++ ABI, section 2.2. */
struct cxa_globals {
	struct cxa_exception *caught; /* a stack, by next */
	unsigned uncaught;
};

/* The thrown object follows this header. */
struct cxa_exception {
	void *type, *destructor, *unexpected_handler, *terminate_handler;
	struct cxa_exception *next;
	int handlers; /* negated by a rethrow */
	int handler_switch_value;
	void *action_record, *language_specific_data, *catch_temp, *adjusted_pointer;
	struct _Unwind_Exception unwind;
};

/* An exception of another language has only the unwind part of the header. */
static inline bool is_cxx(const struct cxa_exception *header)
{
	return header && header->unwind.exception_class >> 8 == 0x474e5543432b2b; /* "GNUCC++" */
}
