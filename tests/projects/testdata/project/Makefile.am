AM_CFLAGS = -mhtm
check_PROGRAMS = count
TESTS = count outer.sh
