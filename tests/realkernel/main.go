//go:build linux

// Realkernel runs tests on Debian's ppc64el kernel, in a virtual machine that has
// no network. QEMU commits no transaction, but everything else that the kernel
// does for ptrace and signals is the real thing.
//
//	realkernel boot PACKAGE INIT COMMAND...
//	realkernel PROGRAM [ARG...]
//
// The first form boots the kernel that is unpacked in the directory PACKAGE, and
// keeps it up while COMMAND runs on the host. INIT is this program, built for
// ppc64le. Within COMMAND, the second form runs a program in the machine, as
// "go test -exec" expects. Programs run one at a time.
//
// The machine sees three of the host's directories, under the same names: the
// one in which it was booted and the cross compiler's libraries, both read-only,
// and the TMPDIR that COMMAND is given.
package main

import (
	"errors"
	"fmt"
	"os"
)

func main() {
	code, err := 0, errors.New("usage: realkernel boot PACKAGE INIT COMMAND..., and within that, realkernel PROGRAM [ARG...]")
	switch args := os.Args[1:]; {
	case os.Getpid() == 1:
		err = serve()
	case len(args) > 3 && args[0] == "boot":
		code, err = boot(args[1], args[2], args[3:])
	case len(args) > 0 && os.Getenv(socketVariable) != "":
		code, err = run(os.Getenv(socketVariable), args)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "realkernel:", err)
		code = 125
	}
	os.Exit(code)
}
