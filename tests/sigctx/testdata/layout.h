/* Names for the offsets of a signal frame, in terms of Linux's own headers. */
#include <stddef.h>

#include <linux/elf.h>
#include <asm/elf.h>
#include <asm/ptrace.h>
#include <asm/siginfo.h>
#include <asm/ucontext.h>

#define UC(field) offsetof(struct ucontext, field)
#define FRAME(field) offsetof(struct frame, field)

/* No header has the whole frame, so it is put together here from the parts. */
#ifdef __powerpc64__

#define MC(field) offsetof(struct sigcontext, field)
#define UCONTEXT_SIZE sizeof(struct ucontext)
#define FRAME_GAP 128

struct frame {
	struct ucontext first, second;
	long spare[2];
	int trampoline[7];
	void *info_pointer, *context_pointer;
	siginfo_t info;
	char red_zone[512];
} __attribute__((aligned(16)));

#else

/* A 64-bit kernel, as TM needs, adds the VSX halves to the header's context. */
struct context_with_vsx {
	struct ucontext context;
	double halves[ELF_NVSX];
};

#define MC(field) offsetof(struct mcontext, field)
#define UCONTEXT_SIZE sizeof(struct context_with_vsx)
#define FRAME_GAP (64 + 16)

struct frame {
	siginfo_t info;
	struct context_with_vsx first, second;
	int red_zone[56];
};

#endif
