/*
 * Calls libm in every rounding mode, and prints a digest of the results, the
 * exception flags and errno for each function and mode.
 *
 * Usage: libm COUNT [FUNCTION]. With a function, it prints each call instead.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <fenv.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Room for the code that mend_test.go adds. */
__asm__(".pushsection .text; .balign 4; spare_text: .space 65536; .size spare_text, 65536; .popsection");

#define UNARY(X) \
	X(acos) X(acosh) X(asin) X(asinh) X(atan) X(atanh) X(cbrt) X(ceil) X(cos) X(cosh) X(erf) X(erfc) \
	X(exp) X(exp10) X(exp2) X(expm1) X(floor) X(j0) X(j1) X(lgamma) X(llrint) X(llround) X(log) \
	X(log10) X(log1p) X(log2) X(logb) X(nearbyint) X(rint) X(round) X(roundeven) X(sin) X(sinh) \
	X(sqrt) X(tan) X(tanh) X(tgamma) X(trunc) X(y0) X(y1)
#define BINARY(X) X(atan2) X(fdim) X(fmax) X(fmin) X(fmod) X(hypot) X(nextafter) X(pow) X(remainder)

#define WRAP(name, ...) \
	static long double call_##name(double x, double y, double z) { (void)y, (void)z; return name(__VA_ARGS__); }
#define WRAP1(name) WRAP(name, x) WRAP(name##f, x) WRAP(name##l, x)
#define WRAP2(name) WRAP(name, x, y) WRAP(name##f, x, y) WRAP(name##l, x, y)
UNARY(WRAP1) BINARY(WRAP2) WRAP(fma, x, y, z) WRAP(fmaf, x, y, z) WRAP(fmal, x, y, z)

#define ROWS(name) {#name, call_##name}, {#name "f", call_##name##f}, {#name "l", call_##name##l},
static const struct function {
	const char *name;
	long double (*call)(double, double, double);
} functions[] = {UNARY(ROWS) BINARY(ROWS) ROWS(fma)};

static uint64_t state = 1;

static uint64_t next(void)
{
	state ^= state << 13;
	state ^= state >> 7;
	return state ^= state << 17;
}

static double operand(void)
{
	static const double edges[] = {
		0, 0.5, 1, 2, 2.5, 88.75, 104, 709.9, 745, M_PI, 0x1p-1074, 0x1p-1022, 0x1p-149, 0x1p-126,
		0x1p52, 0x1p63, 0x1.fffffep127, 0x1.fffffffffffffp1023, INFINITY, NAN,
	};
	union { uint64_t bits; double value; } u = {next()};
	switch (next() % 8) {
	case 0:
		return copysign(edges[next() % (sizeof edges / sizeof *edges)], u.value);
	case 1:
		return u.value;
	default:
		u.bits = (u.bits & ~(0x7ffULL << 52)) | (1023 - 6 + next() % 12) << 52;
		return u.value;
	}
}

static void sweep(const struct function *f, int mode, int count, int verbose)
{
	uint64_t digest = 0;
	while (count-- > 0) {
		double x = operand(), y = operand(), z = operand();
		fesetround(mode);
		feclearexcept(FE_ALL_EXCEPT);
		errno = 0;
		union { long double value; uint64_t bits[2]; } result = {f->call(x, y, z)};
		int flags = fetestexcept(FE_ALL_EXCEPT), error = errno;
		if (isnan(result.value))
			result.value = NAN;
		const uint64_t words[] = {result.bits[0], result.bits[1], flags, error};
		for (int i = 0; i < 4; i++)
			digest = (digest ^ digest >> 29 ^ words[i]) * 0x9e3779b97f4a7c15;
		if (verbose)
			printf("%a %a %a: %La, flags %x, errno %d\n", x, y, z, result.value, flags, error);
	}
	printf("%s, mode %d: %016lx\n", f->name, mode, digest);
}

int main(int argc, char **argv)
{
	static const int modes[] = {FE_TONEAREST, FE_TOWARDZERO, FE_UPWARD, FE_DOWNWARD};
	if (argc < 2)
		return 2;
	for (size_t i = 0; i < sizeof functions / sizeof *functions; i++) {
		state = 0x2545f4914f6cdd1d * (i + 1);
		if (argc == 2 || strcmp(argv[2], functions[i].name) == 0)
			for (int m = 0; m < 4; m++)
				sweep(&functions[i], modes[m], atoi(argv[1]), argc > 2);
	}
	return 0;
}
