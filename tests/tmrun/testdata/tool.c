/* Does what its arguments say, in order. */
#define _GNU_SOURCE
#include <dirent.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

static void *exec_rest(void *argv)
{
	execvp(*(char **)argv, argv);
	perror(*(char **)argv);
	exit(127);
}

static void copy(FILE *from)
{
	for (int c; from && (c = getc(from)) != EOF;)
		putchar(c);
}

int main(int argc, char **argv)
{
	setbuf(stdout, NULL);
	for (int i = 1; i < argc; i++) {
		const char *verb = argv[i];

		if (!strcmp(verb, "who")) {
			printf("%s on %s with %ld CPUs\n", argv[0], (char *)getauxval(AT_PLATFORM), sysconf(_SC_NPROCESSORS_ONLN));
		} else if (!strcmp(verb, "commit")) {
#ifdef __HTM__
			for (int left = atoi(argv[i + 1]), tries = 2 * left; left && tries; tries--)
				if (__builtin_tbegin(0))
					__builtin_tend(0), left--;
#endif
			i++;
		} else if (!strcmp(verb, "system")) {
			if (system(argv[++i]))
				return 1;
		} else if (!strcmp(verb, "popen")) {
			copy(popen(argv[++i], "r"));
		} else if (!strcmp(verb, "cat")) {
			copy(fopen(argv[++i], "r"));
		} else if (!strcmp(verb, "cd")) {
			if (chdir(argv[++i]))
				return 1;
		} else if (!strcmp(verb, "ls")) {
			DIR *dir = opendir(argv[++i]);

			for (struct dirent *entry; (entry = readdir(dir));)
				puts(entry->d_name);
		} else if (!strcmp(verb, "exit")) {
			return atoi(argv[i + 1]);
		} else if (!strcmp(verb, "exec")) {
			pthread_t thread;

			pthread_create(&thread, NULL, exec_rest, argv + i + 1);
			pause();
		} else {
			printf("[%s]\n", verb);
		}
	}
}
