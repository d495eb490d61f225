/*
 * Loads known values into the registers, faults, and writes the signal frame
 * to standard output: its address as 8 big-endian bytes, the address of the
 * faulting instruction likewise, and then the frame from its ucontext on.
 *
 * The handler then reads the frame back from standard input, if there is any,
 * and returns. The program exits with the value of r14.
 */
#include <signal.h>
#include <stdint.h>
#include <unistd.h>

enum { FRAME_BYTES = 3000 };

extern const char faulting_store[];

static void put(const void *data, size_t size)
{
	if (write(1, data, size) != (ssize_t)size)
		_exit(100);
}

static void put_address(const void *pointer)
{
	unsigned char bytes[8];

	for (int i = 0; i < 8; i++)
		bytes[i] = (uint64_t)(uintptr_t)pointer >> (56 - 8 * i);
	put(bytes, sizeof bytes);
}

static void handler(int signal, siginfo_t *info, void *context)
{
	(void)signal, (void)info;
	put_address(context);
	put_address(faulting_store);
	put(context, FRAME_BYTES);
	if (read(0, context, FRAME_BYTES) != FRAME_BYTES)
		_exit(0);
}

int main(void)
{
	static char stack[1 << 16] __attribute__((aligned(16)));
	/* The spare room keeps FRAME_BYTES inside the array, however small the frame. */
	stack_t alternate = { .ss_sp = stack, .ss_size = sizeof stack - FRAME_BYTES };
	struct sigaction action = { .sa_sigaction = handler, .sa_flags = SA_SIGINFO | SA_ONSTACK };
	static const uint64_t halves[2] __attribute__((aligned(16))) = {
		0x1111222233334444, 0x5555666677778888
	};
	long status;

	sigaltstack(&alternate, NULL);
	sigaction(SIGSEGV, &action, NULL);
	__asm__ volatile(
#ifdef __VSX__
		"lxvd2x 20,0,%1\n" /* VSR 20, whose high half is FPR 20 */
		"lxvd2x 53,0,%1\n" /* VR 21 */
#else
		"lfd 20,0(%1)\n"
		"lvx 21,0,%1\n"
#endif
		"li 14,0x77\n"
		"mtvrsave 14\n"
		"mtfsfi 7,2\n"
		"li 14,0x123\n"
		"mtctr 14\n"
		"li 14,0x456\n"
		"mtlr 14\n"
		"li 14,0x789\n"
		"mtcr 14\n"
		"li 14,14\n"
		"li 15,0x40\n"
		"faulting_store: stw 14,0(15)\n"
		"mr %0,14\n"
		: "=r"(status)
		: "b"(halves)
		: "r14", "r15", "fr20", "v21", "ctr", "lr", "memory",
		  "cr0", "cr1", "cr2", "cr3", "cr4", "cr5", "cr6", "cr7");
	return status;
}
