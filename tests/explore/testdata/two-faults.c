// Two races that end with the same status. The one that is checked first is the harder to keep.
#include <pthread.h>
#include <stdio.h>

static volatile int once, often;

static void *work(void *unused) {
	once++;
	for (int i = 0; i < 20; i++) often++;
	return unused;
}

int main(void) {
	pthread_t a, b;
	pthread_create(&a, NULL, work, NULL);
	pthread_create(&b, NULL, work, NULL);
	pthread_join(a, NULL);
	pthread_join(b, NULL);
	if (once != 2) return puts("once is wrong"), 1;
	if (often != 40) return printf("often is %d\n", often), 1;
}
