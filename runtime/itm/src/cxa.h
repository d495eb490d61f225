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

/*
 * Tells whether a C++ exception ends with its last handler. It may not if there is
 * a std::exception_ptr to it, for which libstdc++ keeps a count before the header,
 * or if it only stands for another, having come from std::rethrow_exception.
 */
static inline bool is_sole_reference(const struct cxa_exception *header)
{
	struct counted {
		atomic_int references;
		struct cxa_exception header;
	} *counted = (void *)((char *)header - offsetof(struct counted, header));
	bool dependent = header->unwind.exception_class & 0xff;

	/* Acquire, for the destructor. Untested: on POWER the acquire in itm_find_clone suffices. */
	return !dependent && atomic_load_explicit(&counted->references, memory_order_acquire) == 1;
}
