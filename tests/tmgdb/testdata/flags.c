/* Saves and restores x86-64's flags, as Go does when it preempts a goroutine. */
int main(void)
{
	asm volatile("sub $128, %rsp; pushf; popf; nop; nop; nop; add $128, %rsp"); /* save */
	return 0;
}
