package signal

// A Stack is a stack_t.
type Stack struct {
	Base  uint64
	Flags uint32
	_     uint32
	Size  uint64
}

// The flags of a Stack, and its least size.
const (
	StackInUse      = 1
	StackDisabled   = 2
	StackAutoDisarm = 1 << 31

	MinStackSize = 8192
)

// SeenFrom returns the stack as sigaltstack reports it to code whose stack pointer is sp.
func (s Stack) SeenFrom(sp uint64) Stack {
	if s.Flags&StackAutoDisarm == 0 && sp > s.Base && sp-s.Base <= s.Size {
		s.Flags |= StackInUse
	}
	return s
}
