/* Enables each floating-point exception in turn, and reports its signal. */
#define _GNU_SOURCE
#include <fenv.h>
#include <float.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>

static sigjmp_buf escape;
static void *volatile place;

static void caught(int signal, siginfo_t *info, void *context)
{
	(void)signal, (void)context;
	place = info->si_addr;
	siglongjmp(escape, info->si_code);
}

extern const char the_division[];

static __attribute__((noipa)) double divide(double a, double b)
{
	__asm__ volatile("the_division: fdiv %0,%0,%1" : "+d"(a) : "d"(b));
	return a;
}

static void try(const char *name, int exception, int code, double a, double b)
{
	fesetenv(FE_DFL_ENV);
	divide(a, b);
	int flagged = fetestexcept(exception) != 0;

	feclearexcept(FE_ALL_EXCEPT);
	int got = sigsetjmp(escape, 1);
	if (got == 0) {
		feenableexcept(exception);
		divide(4, 2);
		divide(a, b);
	}
	printf("%s: flag %d, code %d, place %d\n", name, flagged, got == code, place == the_division);
	place = NULL;
}

int main(void)
{
	sigaction(SIGFPE, &(struct sigaction){.sa_sigaction = caught, .sa_flags = SA_SIGINFO}, NULL);
	try("invalid", FE_INVALID, FPE_FLTINV, 0, 0);
	try("zero", FE_DIVBYZERO, FPE_FLTDIV, 1, 0);
	try("overflow", FE_OVERFLOW, FPE_FLTOVF, DBL_MAX, 0.5);
	try("underflow", FE_UNDERFLOW, FPE_FLTUND, DBL_MIN, 3);
	try("inexact", FE_INEXACT, FPE_FLTRES, 1, 3);
	return 0;
}
