/* Growable arrays. A log keeps its memory until its thread ends. */
#pragma once

#include <stddef.h>

#define LOG(type) struct { __typeof__(type) *base, *top, *end; }

#define log_length(log) ((size_t)((log).top - (log).base))
#define log_room(log) ((size_t)((log).end - (log).top))
#define log_empty(log) ((log).top == (log).base)
#define log_clear(log) ((log).top = (log).base)

/* Makes room for count more entries, which may move the others. */
#define log_reserve(log, count)                                                      \
	do {                                                                         \
		if (unlikely(log_room(log) < (count))) {                             \
			size_t length_ = log_length(log);                            \
			size_t capacity_ = 2 * length_ + (count) + 15;               \
			(log).base = itm_resize((log).base, capacity_, sizeof *(log).base); \
			(log).top = (log).base + length_;                            \
			(log).end = (log).base + capacity_;                          \
		}                                                                    \
	} while (0)

#define log_append(log, ...)                                                         \
	do {                                                                         \
		log_reserve(log, 1);                                                 \
		*(log).top++ = __VA_ARGS__;                                          \
	} while (0)
