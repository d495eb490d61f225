/*
 * tmrun resorts to LD_PRELOAD when a program's RPATH would find another libitm
 * first. Child processes must not inherit that: one of another architecture
 * would print a loader error. So we take ourselves off the list.
 */
#include "tx.h"

/* tmrun puts us first, under this name. Anyone else's LD_PRELOAD is left alone. */
#define PRELOAD_NAME "/powertm-preload.so"

__attribute__((constructor)) static void leave_ld_preload(void)
{
	char *list = getenv("LD_PRELOAD");
	size_t first = list ? strcspn(list, ":") : 0, name = strlen(PRELOAD_NAME);

	if (first < name || memcmp(list + first - name, PRELOAD_NAME, name) != 0)
		return;
	/* In place: some runtimes find the auxiliary vector by counting the environment. */
	const char *rest = list + first + (list[first] == ':');

	memmove(list, rest, strlen(rest) + 1);
}
