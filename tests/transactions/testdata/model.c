// Prints what becomes of transactions on this processor.
#include <htmintrin.h>
#include <signal.h>
#include <stdio.h>
#include <sys/auxv.h>
#include <unistd.h>

static void illegal(int sig) {
	(void)sig;
	puts("SIGILL");
	fflush(stdout);
	_exit(0);
}

static void attempt(const char *name, int suspend) {
	printf("%s: ", name);
	if (__builtin_tbegin(0)) {
		if (suspend) {
			__builtin_tsuspend();
			__builtin_tresume();
		}
		__builtin_tend(0);
		puts("commits");
	} else {
		printf("%08lx\n", __builtin_get_texasru());
	}
}

int main(void) {
	unsigned long features = getauxval(AT_HWCAP2);
	printf("HTM=%d NO_SUSPEND=%d\n", !!(features & PPC_FEATURE2_HTM), !!(features & PPC_FEATURE2_HTM_NO_SUSPEND));
	signal(SIGILL, illegal);
	attempt("plain", 0);
	attempt("suspending", 1);
}
