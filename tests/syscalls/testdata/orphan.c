// Prints what kill says of the first process once that has ended.
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

int main(void) {
	pid_t first = getpid();
	if (fork() != 0) return 0;
	while (getppid() == first) usleep(1000);
	puts(kill(first, 0) == -1 && errno == ESRCH ? "gone" : "still there");
	return 0;
}
