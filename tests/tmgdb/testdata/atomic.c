/* An atomic addition, with a name for each end. */
#include <stdio.h>

int counter;

__attribute__((noinline)) static void add(void)
{
	int value;

	__asm__ volatile(".globl reserve, store\n"
			 "reserve: lwarx %0,0,%1\n"
			 "addic %0,%0,1\n"
			 "store: stwcx. %0,0,%1\n"
			 "bne- reserve\n"
			 : "=&r"(value)
			 : "r"(&counter)
			 : "cr0", "xer", "memory");
}

int main(void)
{
	for (int i = 0; i < 6; i++)
		add();
	printf("counter %d\n", counter);
	return 0;
}
