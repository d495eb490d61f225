//go:build linux && (amd64 || ppc64le)

package traced

import (
	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// failurePath returns the first address that only a failed transaction reaches,
// given the code that follows its tbegin. at addr.
//
// Compilers test CR0 in many ways. So the emulator runs the code twice, on
// scratch memory, to see where success and failure part.
func failurePath(code []byte, addr uint64) (uint64, bool) {
	const longest = 32 // instructions
	pool := memory.NewPool(16 * memory.PageSize)
	defer pool.Close()
	machine := power.NewMachine(power.Models()[0])
	pool.SetObserver(machine)
	space := pool.NewSpace()
	defer space.Release()

	const scratch = 1 << 62
	code = code[:min(len(code), 4*longest)]
	for _, region := range []memory.Region{
		{Start: memory.PageStart(addr), End: memory.PageEnd(addr + uint64(len(code)) + 1), Access: memory.Read | memory.Execute},
		{Start: scratch - memory.PageSize, End: scratch + memory.PageSize, Access: memory.Read | memory.Write},
	} {
		if space.Map(region) != nil {
			return 0, false
		}
	}
	if _, err := space.Poke(addr, code); err != nil {
		return 0, false
	}
	trace := func(cr0 power.CRField) (path []uint64) {
		cpu := machine.NewCPU(space)
		cpu.PC, cpu.CR[0], cpu.MSR = addr, cr0, cpu.MSR|htm.MSRFP|htm.MSRVEC|htm.MSRVSX
		for i := range cpu.GPR {
			cpu.GPR[i] = scratch
		}
		for len(path) < longest && cpu.PC-addr < uint64(len(code)) && cpu.Run(1).Kind == power.NoTrap {
			path = append(path, cpu.PC)
		}
		return path
	}
	success, failure := trace(0), trace(power.LT|power.EQ)
	for i := range min(len(success), len(failure)) {
		if success[i] != failure[i] {
			return failure[i], failure[i] != 0 // 0 is a return
		}
	}
	return 0, false
}
