package trace

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/bits"
	"time"
)

// The parts of pcapng that a trace uses.
const (
	sectionBlock   = 0x0a0d0d0a
	interfaceBlock = 1
	packetBlock    = 6
	byteOrderMagic = 0x1a2b3c4d

	endOfOptions      = 0
	nameOption        = 2
	applicationOption = 4
	resolutionOption  = 9
	offsetOption      = 14

	maxPacket     = 256 << 10
	maxInterfaces = 4096
)

// A blockReader finds our packets in a pcapng file, and passes over all else
// without holding it, whatever its size. pcapgo's reader will not do: it trusts
// the lengths in a file, so that a damaged one could make it allocate gigabytes
// or panic, and it takes a cut block for the end.
type blockReader struct {
	in     *bufio.Reader
	order  binary.ByteOrder
	offset int64  // of the current block
	size   uint32 // of the current block
	left   uint32 // of its body
	err    error  // the first one, after which all fields read as zero

	interfaces  []captureInterface // of the current section
	ours, other bool               // which link types the file has had
	otherLink   uint16

	field  [20]byte
	packet []byte
}

// A captureInterface says how to read the packets that refer to it.
type captureInterface struct {
	link           uint16
	ticksPerSecond uint64
	epoch          int64 // in seconds
}

func (c captureInterface) time(ticks uint64) time.Time {
	high, low := bits.Mul64(ticks%c.ticksPerSecond, uint64(time.Second))
	nanoseconds, _ := bits.Div64(high, low, c.ticksPerSecond)
	return time.Unix(int64(ticks/c.ticksPerSecond)+c.epoch, int64(nanoseconds)).UTC()
}

func newBlockReader(in io.Reader) *blockReader {
	return &blockReader{in: bufio.NewReaderSize(in, 64<<10)}
}

// nextPacket returns a packet, which is valid until the next call, or io.EOF
// after the last whole block.
func (b *blockReader) nextPacket() (data []byte, at time.Time, err error) {
	for found := false; b.err == nil; {
		switch b.openBlock() {
		case sectionBlock:
			b.readSection()
		case interfaceBlock:
			b.readInterface()
		case packetBlock:
			at, found = b.readPacket()
		}
		if b.closeBlock(); found && b.err == nil {
			return b.packet, at, nil
		}
	}
	if b.other && !b.ours && (errors.Is(b.err, io.EOF) || errors.Is(b.err, ErrTruncated) || errors.Is(b.err, ErrCorrupt)) {
		b.err = fmt.Errorf("%w: it is a capture of another protocol (link type %d)", ErrNotTrace, b.otherLink)
	}
	return nil, time.Time{}, b.err
}

// openBlock reads the head of a block, and returns its type.
func (b *blockReader) openBlock() (kind uint32) {
	const frame = 12 // the type, and the length at both ends
	b.offset += int64(b.size)
	head, err := b.in.Peek(frame)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		b.err = err
	case b.offset == 0 && len(head) == 0:
		b.err = fmt.Errorf("%w: it is empty", ErrNotTrace)
	case b.offset == 0 && (len(head) < 4 || le.Uint32(head) != sectionBlock):
		b.err = fmt.Errorf("%w: it is not a pcapng file", ErrNotTrace)
	case len(head) == 0:
		b.err = io.EOF
	default:
		b.checkRead(err)
	}
	if b.err != nil {
		return 0
	}
	if le.Uint32(head) == sectionBlock {
		if b.order = le; le.Uint32(head[8:]) != byteOrderMagic {
			b.order = binary.BigEndian
		}
	}
	kind, b.size = b.order.Uint32(head), b.order.Uint32(head[4:])
	if b.size < frame || b.size%4 != 0 {
		b.damaged("a block has an impossible length")
		return 0
	}
	b.left = b.size - frame
	_, _ = b.in.Discard(8) // it has been peeked at
	return kind
}

// closeBlock passes over the rest of the body, and checks the length after it.
func (b *blockReader) closeBlock() {
	if b.skip(b.left); b.err != nil {
		return
	}
	if b.left = 4; b.order.Uint32(b.take(4)) != b.size {
		b.damaged(wrongLength)
	}
}

func (b *blockReader) readSection() {
	b.interfaces = b.interfaces[:0]
	if head := b.take(16); b.order.Uint32(head) != byteOrderMagic || b.order.Uint16(head[4:]) != 1 {
		b.damaged("a section is not of pcapng version 1")
	}
}

func (b *blockReader) readInterface() {
	c := captureInterface{link: b.order.Uint16(b.take(8)), ticksPerSecond: 1e6}
	if len(b.interfaces) == maxInterfaces {
		b.damaged(fmt.Sprintf("a section has more than %d interfaces", maxInterfaces))
	}
	if b.err != nil {
		return
	}
	if c.link == linkType {
		b.ours = true
		b.readClock(&c)
	} else {
		b.other, b.otherLink = true, c.link
	}
	b.interfaces = append(b.interfaces, c)
}

// readClock reads an interface's options, of which only those about time matter.
func (b *blockReader) readClock(c *captureInterface) {
	for b.left > 0 && b.err == nil {
		head := b.take(4)
		switch code, size := b.order.Uint16(head), uint32(b.order.Uint16(head[2:])); {
		case code == endOfOptions:
			return
		case code == offsetOption && size == 8:
			c.epoch = int64(b.order.Uint64(b.take(8)))
		case code == resolutionOption && size == 1:
			const powerOfTwo = 0x80 // or else of ten
			if exponent := b.take(4)[0]; exponent <= 19 {
				c.ticksPerSecond = uint64(math.Pow10(int(exponent)))
			} else if exponent^powerOfTwo < 64 {
				c.ticksPerSecond = 1 << (exponent ^ powerOfTwo)
			} else {
				b.damaged("a clock's resolution does not fit 64 bits")
			}
		case code == offsetOption || code == resolutionOption:
			b.damaged("a clock's option has the wrong length")
		default:
			b.skip((size + 3) &^ 3)
		}
	}
}

// readPacket fills b.packet, if the packet is one of ours.
func (b *blockReader) readPacket() (at time.Time, ours bool) {
	head := b.take(20)
	id, size := b.order.Uint32(head), b.order.Uint32(head[12:])
	ticks := uint64(b.order.Uint32(head[4:]))<<32 | uint64(b.order.Uint32(head[8:]))
	switch {
	case id >= uint32(len(b.interfaces)):
		b.damaged("a packet has no interface")
	case b.interfaces[id].link != linkType:
	case size > maxPacket:
		b.damaged("a packet has an impossible length")
	default:
		b.packet = append(b.packet[:0], make([]byte, size)...)
		b.fill(b.packet)
		return b.interfaces[id].time(ticks), true
	}
	return time.Time{}, false
}

// take returns the next few bytes of the body, which are valid until the next call.
func (b *blockReader) take(size int) []byte {
	clear(b.field[:])
	b.fill(b.field[:size])
	return b.field[:size]
}

func (b *blockReader) fill(data []byte) {
	if b.consume(uint32(len(data))) {
		_, err := io.ReadFull(b.in, data)
		b.checkRead(err)
	}
}

func (b *blockReader) skip(size uint32) {
	for step := uint32(0); size > 0; size -= step {
		if step = min(size, math.MaxInt32); b.consume(step) {
			_, err := b.in.Discard(int(step))
			b.checkRead(err)
		}
	}
}

// consume reports whether that much more of the body may be read, and counts it as read.
func (b *blockReader) consume(size uint32) bool {
	if size > b.left {
		b.damaged(wrongLength)
	}
	b.left -= size
	return b.err == nil
}

func (b *blockReader) checkRead(err error) {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = fmt.Errorf("%w: the file was cut in the block at byte %d", ErrTruncated, b.offset)
	}
	b.err = err
}

const wrongLength = "a block does not agree with its length"

func (b *blockReader) damaged(problem string) {
	if b.err == nil {
		b.err = fmt.Errorf("%w at byte %d: %s", ErrCorrupt, b.offset, problem)
	}
}
