/* Has no transactions itself. It reaches libitm through plugin.c, linked or else opened. */
#include <dlfcn.h>
#include <stdio.h>

const char *plugin_library(void);

int main(int, char **argv)
{
#ifdef LINKED
	(void)argv;
	puts(plugin_library());
#else
	puts(((const char *(*)(void))dlsym(dlopen(argv[1], RTLD_NOW), "plugin_library"))());
#endif
	return 0;
}
