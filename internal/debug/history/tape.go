package history

import (
	"encoding/binary"
	"slices"
)

// A Moment is a point in a history. Each instruction takes one, and so does each
// other entry of the tape that a program could notice.
type Moment uint64

// An op is the kind of an entry. It shares its first number with an operand.
type op uint8

// The entries, each with its operand and what follows it.
const (
	opTurn     op = iota // thread and whether it holds a reservation; a byte of its PC
	opExecute            // instructions, and whether they end the turn
	opState              // thread; the words of its state that have changed
	opLeave              // thread
	opCapacity           // lines that the running thread's transaction has room for
	opFailure            // thread; its TEXASR, TFIAR and PC, and any conflict
	opUndo               // thread
	opSignal             // thread; the signal
	opExit               // thread; the wait status
	opAnswer             // none; what the next instruction reads of the time or of chance
	opReorder            // none; an address, what the next instruction finds there, and what it leaves
	opWrite              // thread that the kernel wrote for, or 0; an address and bytes
	opRewrite            // thread; the address of a line, and what its transaction is to restore there
	opMap                // whether it is a file; a start, an end, an offset and a name
	opUnmap              // none; a start and an end
	opDrop               // none; the address of a page
	opSupply             // none; the address of a page, and its bytes less trailing zeros

	opBits = 5
)

// moments returns how many an entry takes, besides its instructions. A page comes
// in when the debugger reads it too, which must not move the present.
func (o op) moments() Moment {
	if o == opExecute || o == opSupply {
		return 0
	}
	return 1
}

const (
	chunkSize = 1 << 20
	// longestEntry has room for a page or a path, and the numbers around it.
	longestEntry = 80 << 10
)

// A tape is a list of entries that grows at its end and is forgotten from its start.
type tape struct {
	chunks    [][]byte // no entry spans two
	forgotten int      // chunks
	tail      []byte   // the last chunk
	end       Moment
}

// A place is where an entry starts.
type place struct{ chunk, offset int }

func (t *tape) size() int { return (len(t.chunks) + 1) * chunkSize }

func (t *tape) here() place { return place{t.forgotten + len(t.chunks), len(t.tail)} }

func (t *tape) chunk(n int) []byte {
	if n -= t.forgotten; n < len(t.chunks) {
		return t.chunks[n]
	}
	return t.tail
}

func (t *tape) forgetBefore(p place) {
	t.chunks, t.forgotten = slices.Delete(t.chunks, 0, p.chunk-t.forgotten), p.chunk
}

// begin starts an entry.
func (t *tape) begin(o op, operand uint64) {
	if len(t.tail) > chunkSize-longestEntry {
		t.chunks, t.tail = append(t.chunks, t.tail), make([]byte, 0, chunkSize)
	}
	t.end += o.moments()
	t.number(operand<<opBits | uint64(o))
}

func (t *tape) number(n uint64) { t.tail = binary.AppendUvarint(t.tail, n) }

func (t *tape) numbers(all ...uint64) {
	for _, n := range all {
		t.number(n)
	}
}

func (t *tape) bytes(b []byte) {
	t.number(uint64(len(b)))
	t.tail = append(t.tail, b...)
}

// changes writes the words of now that differ from before, and updates before.
func (t *tape) changes(before, now []uint64) {
	last := -1
	for i, word := range now {
		if word != before[i] {
			t.numbers(uint64(i-last), word^before[i])
			before[i], last = word, i
		}
	}
	t.number(0)
}

// A head reads a tape.
type head struct {
	tape *tape
	place
}

// next starts on an entry. There must be one.
func (h *head) next() (o op, operand uint64) {
	if h.offset == len(h.tape.chunk(h.chunk)) {
		h.place = place{h.chunk + 1, 0}
	}
	n := h.number()
	return op(n % (1 << opBits)), n >> opBits
}

func (h *head) number() uint64 {
	n, size := binary.Uvarint(h.tape.chunk(h.chunk)[h.offset:])
	h.offset += size
	return n
}

func (h *head) bytes() []byte {
	n := int(h.number())
	h.offset += n
	return h.tape.chunk(h.chunk)[h.offset-n : h.offset]
}

func (h *head) changes(words []uint64) {
	for i, gap := -1, h.number(); gap != 0; gap = h.number() {
		i += int(gap)
		words[i] ^= h.number()
	}
}

// withFlag packs a number and a truth into one operand, and flagged parts them.
func withFlag(n uint64, flag bool) uint64 {
	if flag {
		return n<<1 | 1
	}
	return n << 1
}

func flagged(operand uint64) (n uint64, flag bool) { return operand >> 1, operand&1 != 0 }
