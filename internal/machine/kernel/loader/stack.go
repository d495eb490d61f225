package loader

import "encoding/binary"

// An AuxType is the kind of an entry in the auxiliary vector.
type AuxType uint64

// The entries that Linux gives a ppc64le program.
const (
	auxEnd             AuxType = 0
	AuxHeaders         AuxType = 3
	auxHeaderSize      AuxType = 4
	AuxHeaderCount     AuxType = 5
	AuxPageSize        AuxType = 6
	AuxInterpreterBase AuxType = 7
	AuxFlags           AuxType = 8
	AuxEntry           AuxType = 9
	AuxUID             AuxType = 11
	AuxEUID            AuxType = 12
	AuxGID             AuxType = 13
	AuxEGID            AuxType = 14
	auxPlatform        AuxType = 15
	AuxHWCAP           AuxType = 16
	AuxClockTicks      AuxType = 17
	AuxDataLineSize    AuxType = 19
	AuxCodeLineSize    AuxType = 20
	AuxSecure          AuxType = 23
	auxBasePlatform    AuxType = 24
	auxRandom          AuxType = 25
	AuxHWCAP2          AuxType = 26
	auxExecName        AuxType = 31
	AuxVDSO            AuxType = 33
	AuxL1CodeSize      AuxType = 40
	AuxL1CodeGeometry  AuxType = 41
	AuxL1DataSize      AuxType = 42
	AuxL1DataGeometry  AuxType = 43
	AuxMinSignalStack  AuxType = 51
)

// An Aux is an entry of the auxiliary vector.
type Aux struct {
	Type  AuxType
	Value uint64
}

// Start is what a program is told when it starts.
type Start struct {
	Args, Env    []string
	ExecName     string
	Platform     string // the instruction set
	BasePlatform string // the chip
	Random       [16]byte
	Aux          []Aux // all but the entries that point at the fields above
}

// A Span is a range of addresses.
type Span struct{ Start, End uint64 }

// A Stack is the top of a new program's stack.
type Stack struct {
	Pointer   uint64 // where argc lies, and where Data belongs
	Data      []byte
	Args, Env Span   // their strings
	Aux       []byte // the auxiliary vector, within Data
}

// Stack lays the start out below top. The alignment is a power of two.
func (s *Start) Stack(top, alignment uint64) Stack {
	size := len(s.Random) + len(s.Platform) + len(s.BasePlatform) + len(s.ExecName) + 3 + 8
	for _, list := range [][]string{s.Args, s.Env} {
		for _, text := range list {
			size += len(text) + 1
		}
	}
	base, strings := top-uint64(size), make([]byte, 0, size)
	here := func() uint64 { return base + uint64(len(strings)) }
	add := func(text string) uint64 {
		addr := here()
		strings = append(append(strings, text...), 0)
		return addr
	}
	words := []uint64{uint64(len(s.Args))}
	addList := func(list []string) Span {
		start := here()
		for _, text := range list {
			words = append(words, add(text))
		}
		words = append(words, 0)
		return Span{start, here()}
	}

	strings = append(strings, s.Random[:]...)
	platform, basePlatform := add(s.Platform), add(s.BasePlatform)
	stack := Stack{Args: addList(s.Args), Env: addList(s.Env)}
	auxStart := len(words)
	for _, list := range [][]Aux{s.Aux, {
		{auxHeaderSize, programHeaderSize}, {auxRandom, base}, {auxExecName, add(s.ExecName)},
		{auxPlatform, platform}, {auxBasePlatform, basePlatform}, {auxEnd, 0},
	}} {
		for _, entry := range list {
			words = append(words, uint64(entry.Type), entry.Value)
		}
	}

	stack.Pointer = (base - 8*uint64(len(words))) &^ (alignment - 1)
	stack.Data = make([]byte, top-stack.Pointer)
	for i, word := range words {
		binary.LittleEndian.PutUint64(stack.Data[8*i:], word)
	}
	copy(stack.Data[base-stack.Pointer:], strings)
	stack.Aux = stack.Data[8*auxStart : 8*len(words)]
	return stack
}
