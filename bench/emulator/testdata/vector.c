/* Loops that GCC vectorizes, and glibc's vector string routines. */
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum { N = 4096, SIDE = 128 };

static uint8_t image[N + 1], other[N + 1];
static int16_t samples[N];
static int32_t words[N];
static float left[SIDE][SIDE], right[SIDE][SIDE], product[SIDE][SIDE];

__attribute__((noipa)) static uint32_t integers(int round)
{
	uint32_t sum = 0;
	for (int i = 0; i < N; i++)
		image[i] = ((image[i] * 3 + other[i] + round) >> 2) | 1;
	for (int i = 0; i < N; i++)
		samples[i] = (samples[i] >> 1) + image[i];
	for (int i = 0; i < N; i++)
		words[i] = words[i] > samples[i] ? words[i] - round : words[i] ^ i;
	for (int i = 0; i < N; i++)
		sum += samples[i] * samples[i] + words[i];
	return sum;
}

__attribute__((noipa)) static void multiply(void)
{
	for (int i = 0; i < SIDE; i++)
		for (int k = 0; k < SIDE; k++)
			for (int j = 0; j < SIDE; j++)
				product[i][j] += left[i][k] * right[k][j];
}

__attribute__((noipa)) static size_t strings(int round)
{
	const char *text = (const char *)image + round % 64;
	return strlen(text) + (strchr(text, 2) != NULL) + (memchr(text, 4, N - 64) != NULL);
}

int main(void)
{
	uint64_t sum = 0;
	for (int i = 0; i < N; i++)
		other[i] = i * 7;
	for (int i = 0; i < SIDE; i++)
		for (int j = 0; j < SIDE; j++)
			left[i][j] = right[j][i] = 1.0f / (1 + i + j);
	for (int round = 0; round < 10000; round++)
		sum += integers(round);
	for (int round = 0; round < 100000; round++)
		sum += strings(round);
	for (int round = 0; round < 12; round++)
		multiply();
	printf("%lu %a\n", sum, product[3][5]);
	return 0;
}
