package record

import (
	"encoding/binary"
	"io"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// maxFrames is how much of a stack is recorded.
const maxFrames = 48

// A slot is where a return address was found, and its value.
type slot struct {
	offset int64 // from the stack pointer, or inLinkRegister
	value  uint64
}

const inLinkRegister = -1

// unwind returns the thread's stack, and the slot of each return address in it.
// It ends at a frame that no slot leads to, such as the one that a signal interrupted.
func unwind(process *symbols.Process, t *thread, pc uint64) (stack []symbols.Location, slots []slot) {
	memory := &loggedMemory{ReaderAt: t.task.Memory(), sp: t.cpu.GPR[1]}
	stack = process.Backtrace(new(t.task.PeekRegisters(&t.cpu.Registers, pc)), memory, maxFrames)
	for i := 1; i < len(stack); i++ {
		if stack[i-1].Inlined {
			continue
		}
		found, ok := memory.next(stack[i].PC)
		if len(slots) == 0 && stack[i].PC == t.cpu.LR && !ok {
			found, ok = slot{inLinkRegister, t.cpu.LR}, true
		}
		if !ok {
			return stack[:i], slots
		}
		slots = append(slots, found)
	}
	return stack, slots
}

// loggedMemory notes the words that are read from it.
type loggedMemory struct {
	io.ReaderAt
	sp    uint64
	words []slot
}

func (m *loggedMemory) ReadAt(buf []byte, addr int64) (int, error) {
	n, err := m.ReaderAt.ReadAt(buf, addr)
	if n == 8 {
		m.words = append(m.words, slot{addr - int64(m.sp), binary.LittleEndian.Uint64(buf)})
	}
	return n, err
}

// next returns the first word with a value that was read after the previous result.
func (m *loggedMemory) next(value uint64) (slot, bool) {
	for i, word := range m.words {
		if word.value == value {
			m.words = m.words[i+1:]
			return word, true
		}
	}
	return slot{}, false
}

// A stackCache recognises a stack without unwinding it. The code at an address
// keeps its return address at a fixed distance from the stack pointer, so the
// stacks seen so far form a tree, and each step down it is one load.
type stackCache struct {
	roots  map[uint64]*node // by address of code
	nodes  int
	window [512]byte // of the stack, during a look-up
}

type node struct {
	place   *place // nil unless the stack ends here
	offset  int64  // of the next slot
	callers map[uint64]*node
}

// find returns nil for a stack that has not been added.
func (c *stackCache) find(t *thread, pc uint64) *place {
	var start, end int64 // the offsets that are in the window
	for n := c.roots[pc]; n != nil; {
		if n.place != nil {
			return n.place
		}
		value := t.cpu.LR
		if n.offset != inLinkRegister {
			if n.offset < start || n.offset+8 > end {
				size, _ := t.task.Memory().ReadAt(c.window[:], int64(t.cpu.GPR[1])+n.offset)
				if start, end = n.offset, n.offset+int64(size); size < 8 {
					return nil
				}
			}
			value = binary.LittleEndian.Uint64(c.window[n.offset-start:])
		}
		n = n.callers[value]
	}
	return nil
}

func (c *stackCache) add(pc uint64, slots []slot, p *place) {
	if c.roots == nil || c.nodes > maxCached {
		c.roots, c.nodes = map[uint64]*node{}, 0
	}
	n := c.child(c.roots, pc)
	for _, s := range slots {
		if n.callers == nil || n.offset != s.offset { // a frame with alloca has no fixed size
			n.offset, n.callers = s.offset, map[uint64]*node{}
		}
		n = c.child(n.callers, s.value)
	}
	n.place = p
}

func (c *stackCache) child(nodes map[uint64]*node, key uint64) *node {
	if nodes[key] == nil {
		nodes[key] = &node{}
		c.nodes++
	}
	return nodes[key]
}
