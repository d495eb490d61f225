// Prints its arguments, its processors and its input, and fails.
#include <stdio.h>
#include <sys/sysinfo.h>

int main(int argc, char **argv) {
	char line[64] = "";
	for (int i = 1; i < argc; i++) printf("[%s]", argv[i]);
	printf(" %d %s", get_nprocs(), fgets(line, sizeof line, stdin) ? line : "");
	return 1;
}
