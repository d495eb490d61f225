/* What differs between the processors, apart from checkpoint_*.S and method_htm.c. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

/* The cache line of POWER and of Apple's processors, and the pair of lines that x86 prefetches together. */
#define CACHE_LINE 128

#if defined(__x86_64__) && defined(__LP64__)

/* The registers that a call preserves. checkpoint_*.S knows this layout. */
struct itm_registers {
	uint64_t sp, pc;
	uint64_t rbx, rbp, r12, r13, r14, r15;
};

static inline uintptr_t stack_pointer(void)
{
	uintptr_t sp;
	__asm__("mov %%rsp, %0" : "=r"(sp));
	return sp;
}

/* Where _ITM_beginTransaction returns to, given its caller's stack pointer. */
static inline uintptr_t return_address(uintptr_t stack)
{
	return ((const uintptr_t *)stack)[-1];
}

static inline void cpu_relax(void)
{
	__builtin_ia32_pause();
}

/* Processors that lack the instruction ignore it, but the compiler will not assume so. */
static inline void prefetch_to_write(const void *address)
{
	__asm__ volatile("prefetchw (%0)" : : "r"(address));
}

/* A seq_cst fence next to a read-modify-write, which here is one already. */
static inline void fence_beside_rmw(void)
{
	atomic_signal_fence(memory_order_seq_cst);
}

#elif defined(__powerpc64__) && _CALL_ELF == 2 && defined(__LITTLE_ENDIAN__)

struct itm_registers {
	uint64_t sp, pc;
	uint64_t cr, toc, caller_toc, unused;
	uint64_t gpr[18];		 /* r14 to r31 */
	double fpr[18];			 /* f14 to f31 */
	_Alignas(16) uint8_t vr[12][16]; /* v20 to v31 */
};

static inline uintptr_t stack_pointer(void)
{
	uintptr_t sp;
	__asm__("mr %0, 1" : "=r"(sp));
	return sp;
}

static inline uintptr_t return_address(uintptr_t stack)
{
	return ((const uintptr_t *)stack)[2];
}

static inline void cpu_relax(void)
{
	__asm__ volatile("or 27, 27, 27"); /* yield to the core's other threads */
}

static inline void prefetch_to_write(const void *address)
{
	__builtin_prefetch(address, 1);
}

static inline void fence_beside_rmw(void)
{
	atomic_thread_fence(memory_order_seq_cst);
}

#elif defined(__aarch64__) && defined(__LP64__) && defined(__AARCH64EL__)

struct itm_registers {
	uint64_t sp, pc, frame;
	uint64_t gpr[10]; /* x19 to x28 */
	double fpr[8];	  /* d8 to d15 */
};

static inline uintptr_t stack_pointer(void)
{
	uintptr_t sp;
	__asm__("mov %0, sp" : "=r"(sp));
	return sp;
}

static inline uintptr_t return_address(uintptr_t stack)
{
	return ((const uintptr_t *)stack)[-1];
}

static inline void cpu_relax(void)
{
	__asm__ volatile("isb"); /* yield takes no time on a core with one thread, and spins are counted */
}

static inline void prefetch_to_write(const void *address)
{
	__builtin_prefetch(address, 1);
}

static inline void fence_beside_rmw(void)
{
	atomic_thread_fence(memory_order_seq_cst);
}

#else
#error "powertm's libitm supports x86-64, arm64 and ppc64le"
#endif
