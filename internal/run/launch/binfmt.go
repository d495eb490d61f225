package launch

import (
	"debug/elf"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// BinfmtEntry returns the line that makes binfmt_misc start ppc64le programs with the
// tmrun at path. Its flags keep argv[0] (P), and open tmrun at once (F), so that it
// works in containers and after chroot.
func BinfmtEntry(path string) (string, error) {
	if strings.ContainsAny(path, ":\n") {
		return "", fmt.Errorf("binfmt_misc cannot name %q; move tmrun to a path without a colon", path)
	}
	const (
		typeOffset, machineOffset = 16, 18
		anyOSABI                  = 0xfc // System V's or Linux's
		programOrPIE              = 0xfe // ET_EXEC or ET_DYN
	)
	magic := make([]byte, machineOffset+2)
	copy(magic, elf.ELFMAG)
	magic[elf.EI_CLASS], magic[elf.EI_DATA], magic[elf.EI_VERSION] = byte(elf.ELFCLASS64), byte(elf.ELFDATA2LSB), byte(elf.EV_CURRENT)
	magic[typeOffset], magic[machineOffset] = byte(elf.ET_EXEC), byte(elf.EM_PPC64)
	mask := slices.Repeat([]byte{0xff}, len(magic))
	mask[elf.EI_OSABI], mask[typeOffset] = anyOSABI, programOrPIE
	escape := func(data []byte) string { return `\x` + strings.ReplaceAll(fmt.Sprintf("% x", data), " ", `\x`) }
	return fmt.Sprintf(":powertm:M::%s:%s:%s:PF", escape(magic), escape(mask), path), nil
}

// StartedByBinfmt reports whether that entry has started this process. Its arguments
// are then the program's file and all of the program's argv.
func StartedByBinfmt() bool {
	const atFlags, preserveArgv0 = 8, 1 // since Linux 5.12
	auxv, _ := unix.Auxv()
	return slices.ContainsFunc(auxv, func(pair [2]uintptr) bool { return pair[0] == atFlags && pair[1]&preserveArgv0 != 0 })
}
