/* Floating-point work for benchmarks. Usage: floatbench nbody|matrix|libm|directed|decimal. */
#include <fenv.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

static double nbody(void)
{
	enum { N = 8 };
	double at[N][3], speed[N][3] = {{0}};
	for (int i = 0; i < 3 * N; i++)
		at[i / 3][i % 3] = sin(i) * 10;
	for (int step = 0; step < 20000; step++)
		for (int i = 0; i < N; i++) {
			for (int j = 0; j < N; j++) {
				double d[3], square = 0.01;
				for (int k = 0; k < 3; k++) {
					d[k] = at[j][k] - at[i][k];
					square += d[k] * d[k];
				}
				double pull = 0.001 / (square * sqrt(square));
				for (int k = 0; k < 3; k++)
					speed[i][k] += pull * d[k];
			}
			for (int k = 0; k < 3; k++)
				at[i][k] += 0.001 * speed[i][k];
		}
	return at[0][0];
}

/* GCC turns the inner loop into VSX. */
static double matrix(void)
{
	enum { N = 256 };
	static float a[N][N], product[N][N];
	for (int i = 0; i < N * N; i++)
		a[i / N][i % N] = 1.0f / (i + 1);
	for (int i = 0; i < N; i++)
		for (int k = 0; k < N; k++)
			for (int j = 0; j < N; j++)
				product[i][j] += a[i][k] * a[k][j];
	return product[N / 2][N / 2];
}

static double libm(void)
{
	double sum = 0;
	for (double x = 0.5; x < 100; x += 0.001)
		sum += sin(x) + exp(-x) + log(x) + pow(x, 0.3) + atan(x);
	return sum;
}

static double decimal(void)
{
	_Decimal64 sum = 0;
	for (int i = 1; i < 200000; i++)
		sum += (_Decimal64)i * 1.07DD / 3;
	return (long long)sum;
}

int main(int argc, char **argv)
{
	const char *name = argc > 1 ? argv[1] : "";
	double (*work)(void) = nbody;
	if (strcmp(name, "matrix") == 0)
		work = matrix;
	else if (strcmp(name, "libm") == 0)
		work = libm;
	else if (strcmp(name, "decimal") == 0)
		work = decimal;
	else if (strcmp(name, "directed") == 0)
		fesetround(FE_TOWARDZERO);
	printf("%a\n", work());
	return 0;
}
