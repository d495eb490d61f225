/* A shared library with a clone table, and transactions in its constructor and destructor. */
long loads;

static __attribute__((transaction_safe)) void add(long *to)
{
	++*to;
}

void *plugin_add = add;

__attribute__((constructor, destructor)) static void count_load(void)
{
	__transaction_atomic {
		loads++;
	}
}

const char *_ITM_libraryVersion(void);

const char *plugin_library(void)
{
	return _ITM_libraryVersion();
}
