/* A shared library. */
_Thread_local long calls = 40;
static _Thread_local long latest = -1;
double factor = 1; /* the program gets a copy of this on x86-64 */

long twice(long n)
{
	calls++; /* twice */
	return factor * (latest = n);
}
