// Needs a machine with 192 processors.
#include "../../check.h"
#include <sched.h>

TEST(every_processor_takes_a_thread) {
	cpu_set_t set;
	OK(sched_getaffinity(0, sizeof set, &set));
	EQ(CPU_COUNT(&set), 192);
	EQ(sysconf(_SC_NPROCESSORS_ONLN), 192);
	FAILS(syscall(SYS_sched_getaffinity, 0, 16, &set), EINVAL);
	for (int cpu = 0; cpu <= 192; cpu++) {
		CPU_ZERO(&set);
		CPU_SET(cpu, &set);
		if (cpu == 192) {
			FAILS(sched_setaffinity(0, sizeof set, &set), EINVAL);
			break;
		}
		OK(sched_setaffinity(0, sizeof set, &set));
		EQ(sched_getcpu(), cpu);
	}
	CHECK(strstr(get(OK(open("/proc/self/status", O_RDONLY))), "Cpus_allowed:\t80000000,00000000,00000000,00000000,00000000,00000000\n"));
}
