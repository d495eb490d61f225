/*
 * Static probes, for tmrun top and other tracers. Each is one nop and a note in
 * SystemTap's format, which says where the operands are and survives stripping.
 *
 * They are for x86-64. On POWER a trap would abort a hardware transaction, so it
 * has marks instead, which only the emulator hears. internal/wire/mark defines them.
 */
#pragma once

#ifdef __x86_64__

/* arguments gives the size and place of each operand, as in "4@%0 8@%1". */
#define PROBE(name, arguments, ...)                               \
	__asm__ volatile("990: nop\n"                             \
			 ".pushsection .note.stapsdt, \"?\", @note\n" \
			 ".balign 4\n"                            \
			 ".long 992f - 991f, 994f - 993f, 3\n"    \
			 "991: .asciz \"stapsdt\"\n"              \
			 "992: .balign 4\n"                       \
			 "993: .quad 990b, 0, 0\n"                \
			 ".asciz \"powertm\", \"" #name "\", \"" arguments "\"\n" \
			 "994: .balign 4\n"                       \
			 ".popsection" : : __VA_ARGS__)

#else

#define PROBE(name, arguments, ...) ((void)0)

#endif

/* An attempt at an outermost transaction begins, commits, or is rolled back. */
#ifdef __powerpc64__

#define MARK(tx, kind, reason)                                                                         \
	do {                                                                                           \
		uint64_t mark_word = (kind) | (tx)->counted_as << 8 | (reason) << 16;                  \
		uint64_t mark_site = (uintptr_t)(tx)->site ?: 1;                                       \
		register uint64_t mark_r3 __asm__("r3") = mark_word;                                   \
		register void *mark_r4 __asm__("r4") = (tx);                                           \
		register uint64_t mark_r5 __asm__("r5") = mark_site;                                   \
		__asm__ volatile("xoris 0,0,0" : : "r"(mark_r3), "r"(mark_r4), "r"(mark_r5));          \
	} while (0)

#define PROBE_BEGIN(tx) MARK(tx, 1, 0)
#define PROBE_COMMIT(tx) MARK(tx, 2, 0)
#define PROBE_ABORT(tx, reason) MARK(tx, 3, reason)

#else

#define PROBE_BEGIN(tx) PROBE(begin, "4@%0 8@%1", "m"((tx)->counted_as), "m"((tx)->site))
#define PROBE_COMMIT(tx) PROBE(commit, "4@%0", "m"((tx)->counted_as))
#define PROBE_ABORT(tx, reason) PROBE(abort, "4@%0 4@%1", "m"((tx)->counted_as), "r"(reason))

#endif
