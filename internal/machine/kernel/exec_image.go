package kernel

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/loader"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/machine/power/isa"
)

// The layout of a process, which is Linux's without the randomisation.
const (
	lowestMapping = memory.PageSize
	pieBase       = 0x1_0000_0000
	stackTop      = abi.AddressLimit - memory.PageSize
	maxStackSize  = 1 << 30
	mappingTop    = stackTop - 2*maxStackSize
)

// What the processors advertise, apart from TM.
const (
	// 32- and 64-bit, VMX, FPU, MMU, SMT, coherent instruction cache, DFP,
	// ISA 2.06, VSX, performance events and true little-endian mode.
	hwcap = 0xdc0065c2
	// ISA 2.07, DSCR, isel, TAR and vector crypto.
	hwcap2POWER8 = 0xae000000
	// Also ISA 3.0, binary128, darn and scv.
	hwcap2POWER9 = hwcap2POWER8 | 0x00f00000

	clockTicks = 100 // in a second, for times and /proc
)

var (
	hwcap2     = [...]uint64{isa.POWER8: hwcap2POWER8, isa.POWER9: hwcap2POWER9}
	l1DataSize = [...]uint64{isa.POWER8: 64 << 10, isa.POWER9: 32 << 10}
)

func (k *Kernel) mapVDSO(space *memory.Space) (uint64, error) {
	region := memory.Region{Start: mappingTop - memory.PageSize, End: mappingTop, Access: memory.Read | memory.Execute, Name: "[vdso]"}
	if err := space.Map(region); err != nil {
		return 0, err
	}
	_, err := space.ForceWrite(region.Start, k.vdso.Bytes)
	return region.Start, err
}

// An elfFile is an open program or dynamic loader.
type elfFile struct {
	*loader.Program
	fd   int
	path string
}

func (k *Kernel) load(space *memory.Space, file elfFile, base uint64) (loader.Loaded, error) {
	if base == 0 && file.Relocatable() {
		var ok bool
		if base, ok = space.FindFree(file.Size(), lowestMapping, mappingTop); !ok {
			return loader.Loaded{}, unix.ENOMEM
		}
	}
	backing, err := k.pool.PrivateFile(file.fd)
	if err != nil {
		return loader.Loaded{}, err
	}
	defer backing.Release()
	return file.Load(space, backing, file.path, base)
}

// newImage builds the memory of a new program, and returns where it starts.
// interpreter is nil for a static program.
func (t *Task) newImage(program elfFile, interpreter *elfFile, start *loader.Start) (mm *addressSpace, entry uint64, err error) {
	k := t.kernel
	space := k.pool.NewSpace()
	defer func() {
		if err != nil {
			space.Release()
		}
	}()
	mm = k.newAddressSpace(space)
	mm.executable = program.path

	size := memory.PageEnd(min(max(t.Rlimit(unix.RLIMIT_STACK), 2*memory.PageSize), maxStackSize))
	stack := memory.Region{Start: stackTop - size, End: stackTop, Access: memory.Read | memory.Write, Name: "[stack]"}
	if program.ExecutableStack {
		stack.Access |= memory.Execute
	}
	if err := space.Map(stack); err != nil {
		return nil, 0, err
	}
	if mm.vdsoBase, err = k.mapVDSO(space); err != nil {
		return nil, 0, fmt.Errorf("%w: %w", unix.ENOMEM, err)
	}
	main, err := k.load(space, program, pieBase)
	if err != nil {
		return nil, 0, err
	}
	mm.heapStart, mm.brk = main.End, main.End
	first := loader.Loaded{Entry: main.Entry}
	if interpreter != nil {
		if first, err = k.load(space, *interpreter, 0); err != nil {
			return nil, 0, err
		}
	}

	start.Platform, start.BasePlatform = k.config.Model.ISA.String(), k.config.Model.Chip
	start.Aux = k.auxiliaryVector(main, first.Bias, mm.vdsoBase)
	t.Random(start.Random[:])
	top := start.Stack(stackTop, k.stackAlignment())
	if _, err := space.Write(top.Pointer, top.Data); err != nil {
		return nil, 0, unix.E2BIG
	}
	mm.stackStart, mm.args, mm.env, mm.auxv = top.Pointer, top.Args, top.Env, top.Aux
	return mm, first.Entry, nil
}

func (k *Kernel) auxiliaryVector(main loader.Loaded, interpreterBase, vdsoBase uint64) []loader.Aux {
	const eightWay = 8<<16 | power.LineSize
	return []loader.Aux{
		{Type: loader.AuxDataLineSize, Value: power.LineSize},
		{Type: loader.AuxCodeLineSize, Value: power.LineSize},
		{Type: loader.AuxVDSO, Value: vdsoBase},
		{Type: loader.AuxL1CodeSize, Value: 32 << 10},
		{Type: loader.AuxL1CodeGeometry, Value: eightWay},
		{Type: loader.AuxL1DataSize, Value: l1DataSize[k.config.Model.ISA]},
		{Type: loader.AuxL1DataGeometry, Value: eightWay},
		{Type: loader.AuxMinSignalStack, Value: uint64(frameLayout.Frame.Size + frameLayout.Frame.Gap)},
		{Type: loader.AuxHWCAP, Value: hwcap},
		{Type: loader.AuxHWCAP2, Value: hwcap2[k.config.Model.ISA] | uint64(k.config.Model.TM.HWCAP2())},
		{Type: loader.AuxPageSize, Value: memory.PageSize},
		{Type: loader.AuxClockTicks, Value: clockTicks},
		{Type: loader.AuxHeaders, Value: main.Headers},
		{Type: loader.AuxHeaderCount, Value: main.HeaderCount},
		{Type: loader.AuxInterpreterBase, Value: interpreterBase},
		{Type: loader.AuxFlags},
		{Type: loader.AuxEntry, Value: main.Entry},
		{Type: loader.AuxUID, Value: uint64(os.Getuid())},
		{Type: loader.AuxEUID, Value: uint64(os.Geteuid())},
		{Type: loader.AuxGID, Value: uint64(os.Getgid())},
		{Type: loader.AuxEGID, Value: uint64(os.Getegid())},
		{Type: loader.AuxSecure},
	}
}

// stackAlignment is large in a repeatable run, so that the size of the
// environment does not decide which variables share a cache line.
func (k *Kernel) stackAlignment() uint64 {
	if k.config.Repeatable {
		return 1 << 15
	}
	return 16
}
