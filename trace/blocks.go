package trace

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// The parts of pcapng that a trace uses.
const (
	sectionBlock   = 0x0a0d0d0a
	interfaceBlock = 1
	packetBlock    = 6
	byteOrderMagic = 0x1a2b3c4d

	maxBlock      = 256 << 10
	maxInterfaces = 64
)

// A blockReader passes a pcapng file on one whole, checked block at a time.
// pcapgo trusts the lengths in a file, so that a damaged one could make it
// allocate gigabytes or panic, and it takes a cut block for the end.
type blockReader struct {
	in         *bufio.Reader
	order      binary.ByteOrder
	block      []byte // what is left of the current one
	offset     int64  // of the current block
	size       int    // of the current block
	interfaces int
	err        error
}

func newBlockReader(in io.Reader) *blockReader {
	return &blockReader{in: bufio.NewReaderSize(in, maxBlock)}
}

func (b *blockReader) Read(p []byte) (int, error) {
	for len(b.block) == 0 {
		if b.err != nil {
			return 0, b.err
		}
		b.err = b.next()
	}
	n := copy(p, b.block)
	b.block = b.block[n:]
	return n, nil
}

func (b *blockReader) next() error {
	_, _ = b.in.Discard(b.size) // it has been peeked at
	b.offset += int64(b.size)
	head, err := b.in.Peek(12)
	switch atEnd := errors.Is(err, io.EOF); {
	case err != nil && !atEnd:
		return err
	case b.offset == 0 && len(head) == 0:
		return fmt.Errorf("%w: it is empty", ErrNotTrace)
	case b.offset == 0 && (len(head) < 4 || le.Uint32(head) != sectionBlock):
		return fmt.Errorf("%w: it is not a pcapng file", ErrNotTrace)
	case len(head) == 0:
		return io.EOF
	case atEnd:
		return b.cut()
	}
	if le.Uint32(head) == sectionBlock {
		if b.order = le; le.Uint32(head[8:]) != byteOrderMagic {
			b.order = binary.BigEndian
		}
	}
	kind, size := b.order.Uint32(head), b.order.Uint32(head[4:])
	if size < 12 || size > maxBlock || size%4 != 0 {
		return b.damaged("a block has an impossible length")
	}
	block, err := b.in.Peek(int(size))
	if errors.Is(err, io.EOF) {
		return b.cut()
	} else if err != nil {
		return err
	}
	b.size = len(block)
	body := block[8 : size-4]
	sound := b.order.Uint32(block[size-4:]) == size
	switch kind {
	case sectionBlock:
		b.interfaces = 0
		sound = sound && len(body) >= 16 && b.soundOptions(body[16:])
	case interfaceBlock:
		b.interfaces++
		if sound = sound && b.interfaces <= maxInterfaces && len(body) >= 8 && b.soundOptions(body[8:]); sound {
			b.order.PutUint32(body[4:], maxBlock) // pcapgo allocates the snapshot length
		}
	case packetBlock:
		sound = sound && len(body) >= 20 && b.order.Uint32(body) < maxInterfaces && b.order.Uint32(body[12:]) <= uint32(len(body)-20)
	default:
		block = nil
	}
	if !sound {
		return b.damaged("a block does not agree with its length")
	}
	b.block = block
	return nil
}

// soundOptions reports whether options fit their block, and a clock's resolution 64 bits.
func (b *blockReader) soundOptions(options []byte) bool {
	const end, resolution = 0, 9
	for len(options) > 0 {
		code, size := b.order.Uint16(options), int(b.order.Uint16(options[2:]))
		if code == end {
			break
		}
		padded := 4 + (size+3)&^3
		if padded > len(options) || size > 0xff00 {
			return false
		}
		if code == resolution && (size != 1 || options[4] > 18 && options[4]&^0x3f != 0x80) {
			return false
		}
		options = options[padded:]
	}
	return true
}

func (b *blockReader) cut() error {
	return fmt.Errorf("%w: the file was cut in the block at byte %d", ErrTruncated, b.offset)
}

func (b *blockReader) damaged(problem string) error {
	return fmt.Errorf("%w at byte %d: %s", ErrCorrupt, b.offset, problem)
}
