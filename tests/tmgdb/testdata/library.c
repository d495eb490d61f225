/* A shared library. */
_Thread_local long calls __attribute__((tls_model("initial-exec"))) = 40;

long twice(long n)
{
	calls++; /* twice */
	return 2 * n;
}
