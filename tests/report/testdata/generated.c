// Runs a transaction in generated code, whose memory is then used for another method.
// With an argument it writes perf's map only at the end, as a JVM does.
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

__asm__(".text\n.machine power8\n"
	"template: tbegin. 0\n beqlr\n ld 4,0(3)\n addi 4,4,1\n std 4,0(3)\n tend. 0\n blr\n");
extern const char template[28];

static char path[64], *code;

static void name(const char *method)
{
	FILE *map = fopen(path, "a");

	fprintf(map, "%lx %zx %s\n", (long)code, sizeof template, method);
	fclose(map);
}

static void run(int times)
{
	static long counter;

	memcpy(code, template, sizeof template);
	__builtin___clear_cache(code, code + sizeof template);
	while (times-- > 0)
		((void (*)(long *))code)(&counter);
}

int main(int argc, char **argv)
{
	(void)argv;
	snprintf(path, sizeof path, "/tmp/perf-%d.map", getpid());
	unlink(path);
	code = mmap(NULL, 65536, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (argc > 1) {
		run(30);
		name("void Late.method(int)");
	} else {
		name("first");
		run(10);
		name("second");
		run(20);
	}
	return unlink(path);
}
