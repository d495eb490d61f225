/* Commits once, forks, and commits once more in each process. Then both die. */
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

long counter;

static __attribute__((noipa)) void count(void)
{
	__transaction_atomic { counter++; }
}

int main(void)
{
	count();
	fork();
	count();
	wait(NULL);
	raise(SIGKILL);
}
