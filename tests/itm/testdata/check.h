/* What the test programs share. Each runs the cases that it is given, or else all. */
#pragma once

#include <libitm.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define PURE __attribute__((transaction_pure, noipa))
#define SAFE __attribute__((transaction_safe, noinline))
#define OPAQUE __attribute__((noipa))
#define COUNT(array) (sizeof(array) / sizeof *(array))

static PURE __attribute__((unused)) void check(bool ok, const char *condition, const char *file, int line)
{
	if (!ok) {
		fprintf(stderr, "%s:%d: failed: %s\n", file, line, condition);
		_exit(1);
	}
}

#define CHECK(condition) check(condition, #condition, __FILE__, __LINE__)

/* Hides a value from the optimizer. */
static PURE __attribute__((unused)) long opaque(long value)
{
	return value;
}

static inline bool method_is(const char *name)
{
	const char *method = getenv("ITM_DEFAULT_METHOD");

	return method && strcmp(method, name) == 0;
}

static inline pthread_t spawn(void *(*function)(void *), long argument)
{
	pthread_t thread;

	CHECK(pthread_create(&thread, NULL, function, (void *)argument) == 0);
	return thread;
}

struct test_case {
	const char *name;
	void (*run)(void);
};

#define CASE(name) {#name, name}

static inline int run_cases(const struct test_case *cases, size_t count, char **argv)
{
	CHECK(strncmp(_ITM_libraryVersion(), "powertm ", 8) == 0);
	for (size_t i = 0; i < count; i++) {
		bool wanted = !argv[1];

		for (char **name = argv + 1; *name; name++)
			wanted |= strcmp(*name, cases[i].name) == 0;
		if (wanted) {
			printf("%s\n", cases[i].name);
			fflush(stdout);
			cases[i].run();
		}
	}
	puts("ok");
	return 0;
}
