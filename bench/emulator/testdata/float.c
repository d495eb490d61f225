/* Scalar floating point: orbits, a fractal in single precision, and libm. */
#include <math.h>
#include <stdio.h>

enum { BODIES = 8 };

static double orbits(void)
{
	double x[BODIES][3], v[BODIES][3] = {{0}}, energy = 0;
	for (int i = 0; i < BODIES; i++)
		for (int k = 0; k < 3; k++)
			x[i][k] = (i * 37 + k * k * i + k) % 19;
	for (int step = 0; step < 40000; step++) {
		for (int i = 0; i < BODIES; i++)
			for (int j = 0; j < BODIES; j++) {
				double d[3], square = 0.01;
				for (int k = 0; k < 3; k++) {
					d[k] = x[j][k] - x[i][k];
					square += d[k] * d[k];
				}
				for (int k = 0; k < 3; k++)
					v[i][k] += d[k] * 0.001 / (square * sqrt(square));
			}
		for (int i = 0; i < BODIES; i++)
			for (int k = 0; k < 3; k++)
				x[i][k] += v[i][k] * 0.001;
	}
	for (int i = 0; i < BODIES; i++)
		energy += v[i][0] * v[i][0] + v[i][1] * v[i][1] + v[i][2] * v[i][2];
	return energy;
}

static long fractal(void)
{
	long steps = 0;
	for (int row = 0; row < 300; row++)
		for (int column = 0; column < 300; column++) {
			float re = 0, im = 0;
			for (int n = 0; n < 100 && re * re + im * im < 4; n++, steps++) {
				float next = re * re - im * im + column / 100.0f - 2;
				im = 2 * re * im + row / 100.0f - 1.5f;
				re = next;
			}
		}
	return steps;
}

/* Not sin or cos: glibc's use a form of mffs that QEMU 7.2 refuses on POWER8. */
static double library(void)
{
	double sum = 0;
	for (int i = 1; i < 400000; i++)
		sum += exp(-i * 1e-5) + log(i) + pow(i, 0.3);
	return sum;
}

int main(void)
{
	printf("%a %ld %a\n", orbits(), fractal(), library());
	return 0;
}
