package callsite

import (
	"math/bits"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/trace"
)

// A Block is memory that an allocator gave out.
type Block struct {
	Start, Size uint64
	At          *trace.Stack // the program's own call, or nil if it made none
	GoType      uint64       // the address of the descriptor of its elements, if Go knows one

	serial uint64
}

// maxBuckets bounds the memory of a Heap. Later blocks in new places go unnamed.
const maxBuckets = 1 << 18

// A Heap finds the block that holds an address. It need not hear of free: a block
// lasts until another takes its place. The zero Heap is empty.
type Heap struct {
	// A bucket holds the blocks of one class that start in one aligned range, which is
	// as long as the largest of that class. So it has few, and a search visits two.
	buckets map[bucket][]Block
	classes uint64 // a bit for each in use
	serial  uint64
}

type bucket uint64

// bucketOf returns a class's bucket for an address. Its ranges have 1<<shift bytes.
func bucketOf(shift, addr uint64) bucket { return bucket(addr>>shift<<shift | shift) }

// Add notes a new block.
func (h *Heap) Add(b Block) {
	const smallest, step = 8, 4
	shift := uint64(max(bits.Len64(b.Size)+step-1, smallest)) / step * step
	if b.Start == 0 || b.Size == 0 || shift >= 64 {
		return
	}
	key := bucketOf(shift, b.Start)
	blocks, known := h.buckets[key]
	if !known && len(h.buckets) == maxBuckets {
		return
	}
	if h.buckets == nil {
		h.buckets = map[bucket][]Block{}
	}
	h.serial++
	b.serial, h.classes = h.serial, h.classes|1<<shift
	for i := range blocks {
		if blocks[i].Start == b.Start && blocks[i].Size == b.Size { // as allocators mostly reuse them
			blocks[i] = b
			return
		}
	}
	h.buckets[key] = append(slices.DeleteFunc(blocks, func(old Block) bool { return old.Start < b.Start+b.Size && b.Start < old.Start+old.Size }), b)
}

// Find returns the latest block that held addr, or the zero Block.
func (h *Heap) Find(addr uint64) (found Block) {
	for classes := h.classes; classes != 0; classes &= classes - 1 {
		shift := uint64(bits.TrailingZeros64(classes))
		for back := range uint64(2) {
			for _, b := range h.buckets[bucketOf(shift, addr-back<<shift)] {
				if addr-b.Start < b.Size && b.serial > found.serial {
					found = b
				}
			}
		}
	}
	return found
}

// Allocating returns the index of the frame to which a block is put down, or -1.
// That is the program's own call, outside any wrapper such as xmalloc.
func Allocating(stack []symbols.Location) int {
	own := Own(stack)
	if len(stack) == 0 || Library(stack[own]) {
		return -1
	}
	for own+1 < len(stack) && isAllocator(stack[own].Function) {
		outer := own + 1 + Own(stack[own+1:])
		if Library(stack[outer]) {
			break
		}
		own = outer
	}
	return own
}

func isAllocator(function string) bool {
	name := strings.ToLower(function)
	return slices.ContainsFunc([]string{"malloc", "calloc", "realloc", "zalloc", "aligned_alloc", "memalign", "operator new"},
		func(part string) bool { return strings.Contains(name, part) })
}
