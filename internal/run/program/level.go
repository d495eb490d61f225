package program

import (
	"bytes"
	"cmp"
	"debug/buildinfo"
	"io"
	"runtime/debug"
	"slices"

	"github.com/powertm/powertm/internal/machine/power/isa"
)

// Level returns the instruction set that p is known to need when run with sysroot.
//
// ELF does not record it, and finding a later instruction proves nothing, since
// libraries choose among routines as they run. But Go notes GOPPC64, and the
// loader of a glibc that was built for POWER9 has a complaint ready for POWER8.
func (p *Program) Level(sysroot string) isa.Level {
	if builtByGoForPOWER9(p.Path) || refusesPOWER8(inRoots(sysroot, cmp.Or(p.Loader, GuestLoader))[0]) {
		return isa.POWER9
	}
	return isa.POWER8
}

func builtByGoForPOWER9(path string) bool {
	info, err := buildinfo.ReadFile(path)
	return err == nil && slices.ContainsFunc(info.Settings, func(s debug.BuildSetting) bool {
		return s.Key == "GOPPC64" && s.Value != isa.POWER8.String()
	})
}

func refusesPOWER8(loader string) bool {
	const largestLoader = 8 << 20
	file, _, err := openRegular(loader)
	if err != nil {
		return false
	}
	defer file.Close()
	image, _ := io.ReadAll(io.LimitReader(file, largestLoader)) // the kernel reports one that cannot be read
	return bytes.Contains(image, []byte("CPU lacks ISA 3.00 support"))
}
