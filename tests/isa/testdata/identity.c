// Prints what the processor says that it is. With an argument, it then uses ISA 3.0.
#include <stdio.h>
#include <sys/auxv.h>

int main(int argc, char **argv) {
	unsigned long pvr, random;
	(void)argv;
	__asm__("mfpvr %0" : "=r"(pvr));
	printf("%s on %s, pvr %08lx, hwcap2 %08lx\n",
		(char *)getauxval(AT_PLATFORM), (char *)getauxval(AT_BASE_PLATFORM), pvr, getauxval(AT_HWCAP2));
	if (argc > 1) {
		__asm__ volatile(".machine push; .machine power9; darn %0, 1; .machine pop" : "=r"(random));
		printf("%lx\n", random);
	}
}
