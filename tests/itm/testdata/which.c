/* Prints which library it runs on, and the loader's variables. Then runs its arguments. */
#include <libitm.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

long counter;

int main(int argc, char **argv)
{
	__transaction_atomic {
		counter++;
	}
	printf("%s\npath=%s\npreload=%s\n", _ITM_libraryVersion(), getenv("LD_LIBRARY_PATH") ?: "", getenv("LD_PRELOAD") ?: "");
	fflush(stdout);
	return argc > 1 ? execvp(argv[1], argv + 1) : 0;
}
