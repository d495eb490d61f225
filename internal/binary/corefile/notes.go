package corefile

import (
	"debug/elf"

	"github.com/powertm/powertm/ptrace/regset"
)

// The notes that are not register sets. NT_PRSTATUS is regset.General, wrapped
// in a struct elf_prstatus.
const (
	notePrstatus = uint32(elf.NT_PRSTATUS)
	notePrpsinfo = uint32(elf.NT_PRPSINFO)
	noteAuxv     = 6
	notePMU      = 0x107
	noteSiginfo  = 0x53494749
	noteFile     = 0x46494c45
)

// Linux keeps the name that System V gave to the older notes.
const (
	ownerCore  = "CORE"
	ownerLinux = "LINUX"
)

const (
	noteHeaderSize = 12
	pmuSize        = 5 * 8
	commandSize    = 16
	argsSize       = 80
)

// noteLayout locates the fields of struct elf_prstatus and elf_prpsinfo. In
// both, the parent's ID follows the process's.
type noteLayout struct {
	statusSize, statusSignal, statusID, statusRegisters int
	infoSize, infoID, infoCommand                       int
}

func layoutOf(abi regset.ABI) noteLayout {
	if abi == regset.PPC32 {
		return noteLayout{
			statusSize: 268, statusSignal: 12, statusID: 24, statusRegisters: 72,
			infoSize: 128, infoID: 16, infoCommand: 32,
		}
	}
	return noteLayout{
		statusSize: 504, statusSignal: 12, statusID: 32, statusRegisters: 112,
		infoSize: 136, infoID: 24, infoCommand: 40,
	}
}

func alignUp(n, alignment uint64) uint64 { return (n + alignment - 1) &^ (alignment - 1) }
