package sigctx

import (
	"fmt"
	"io"

	"github.com/powertm/powertm/internal/binary/corefile"
	"github.com/powertm/powertm/internal/binary/sigframe"
)

// A Core is the memory in an ELF core file of any of the three ABIs.
type Core struct{ core *corefile.Core }

// OpenCore parses a core file, which must stay open while the Core is in use.
func OpenCore(file io.ReaderAt) (*Core, error) {
	core, err := corefile.Read(file)
	if err != nil {
		return nil, fmt.Errorf("sigctx: %w", err)
	}
	return &Core{core}, nil
}

// ABI returns the ABI of the process.
func (c *Core) ABI() ABI { return c.core.ABI }

// ReadAt reads the process's memory at the address off.
func (c *Core) ReadAt(p []byte, off int64) (int, error) { return c.core.ReadAt(p, off) }

// searchDepth is how far above a stack pointer Contexts looks.
const searchDepth = 256 << 10

// Contexts finds the contexts of the signal handlers that were running when
// the process died, thread by thread and innermost first. This recovers the
// original fault of a program whose handler ended by calling abort.
//
// It searches the 256 KiB above each thread's stack pointer for the pointers
// that a frame has to itself. So it may also find what is left of an earlier
// frame in memory that has not been written since.
func (c *Core) Contexts() []*Context {
	layout := sigframe.For(c.ABI())
	selfPointer, target := layout.Ucontext.Regs, layout.Ucontext.Mcontext
	if c.ABI() != PPC32 {
		selfPointer, target = target+layout.Mcontext.Regs, target+layout.Mcontext.General
	}
	const alignment = 16
	var contexts []*Context
	stack := make([]byte, searchDepth)
	for _, thread := range c.core.Threads {
		start := thread.Running.GPR[1] &^ (alignment - 1)
		size, _ := c.ReadAt(stack, int64(start)) // the stack may well end sooner
		if segment := c.core.Segment(start); segment != nil {
			size = int(min(uint64(size), segment.Address+segment.Size-start))
		}
		for i := 0; i+selfPointer+8 <= size; i += alignment {
			addr := start + uint64(i)
			if layout.Pointer(stack[i+selfPointer:]) != addr+uint64(target) {
				continue
			}
			if context, err := Read(c, c.ABI(), addr); err == nil {
				contexts = append(contexts, context)
				i += layout.Frame.Transactional - layout.Frame.Ucontext // the twin is not a frame of its own
			}
		}
	}
	return contexts
}
