// Usage: scale mappings|stacks|patches N. Each makes N of its kind, and runs transactions among them.
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

static volatile long counter;

static __attribute__((noipa)) void transact(void)
{
	if (__builtin_tbegin(0)) {
		counter++;
		__builtin_tend(0);
	}
}

// Each path has a stack of its own.
static __attribute__((noipa)) void descend(long path, int depth)
{
	if (depth == 0)
		transact();
	else if (path & 1)
		descend(path >> 1, depth - 1), counter++;
	else
		descend(path >> 1, depth - 1), counter--;
}

int main(int argc, char **argv)
{
	int file = open(argv[0], O_RDONLY);
	unsigned *code = mmap(NULL, 65536, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	for (long i = 0; argc > 2 && i < atol(argv[2]); i++) {
		if (strcmp(argv[1], "mappings") == 0)
			mmap(NULL, 65536, PROT_READ | (i % 2 ? PROT_EXEC : 0), MAP_PRIVATE, file, 0);
		if (strcmp(argv[1], "patches") == 0) {
			code[0] = 0x4e800020; // blr
			__builtin___clear_cache((char *)code, (char *)(code + 1));
			((void (*)(void))code)();
		}
		descend(i, 20);
	}
	return 0;
}
