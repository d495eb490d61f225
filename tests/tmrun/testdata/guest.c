/* Shows what a program receives from tmrun, and ends as it is told to. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void leave(int sig)
{
	_exit(sig);
}

int main(int argc, char **argv)
{
	const char *mode = argv[1];
	int number = argc > 2 ? atoi(argv[2]) : 0;

	if (!strcmp(mode, "echo")) {
		for (int i = 2; i < argc; i++)
			printf("[%s]", argv[i]);
		for (int c; (c = getchar()) != EOF;)
			putchar(c);
		fputs(getenv("GREETING"), stderr);
		return dprintf(3, "three") < 0;
	}
	if (!strcmp(mode, "exit"))
		return number;
	if (!strcmp(mode, "raise"))
		return raise(number);
	if (!strcmp(mode, "catch"))
		signal(number, leave);
	puts("ready");
	fflush(stdout);
	for (;;)
		pause();
}
