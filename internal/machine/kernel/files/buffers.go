package files

import (
	"encoding/binary"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

const (
	// chunkSize is the most that one host call moves, so that the host's memory
	// does not depend on the count that a guest names.
	chunkSize = 256 << 10
	// maxTransfer is the most that one guest call moves: Linux's MAX_RW_COUNT.
	maxTransfer = 0x7fff0000
	// maxSpans is Linux's UIO_MAXIOV.
	maxSpans = 1024
	// minPage divides every page size.
	minPage = 4096
)

var chunks = sync.Pool{New: func() any { return new([chunkSize]byte) }}

// borrow returns n bytes of scratch space, and a function that gives them back.
func borrow(n int) ([]byte, func()) {
	if n > chunkSize {
		return make([]byte, n), func() {}
	}
	chunk := chunks.Get().(*[chunkSize]byte)
	return chunk[:n], func() { chunks.Put(chunk) }
}

// A span is a struct iovec.
type span struct {
	addr uint64
	len  int
}

// buffers are the guest memory that a call reads or fills, in order.
type buffers []span

func transferCount(count uint64) int { return int(min(count, maxTransfer)) }

func oneBuffer(addr, count uint64) (buffers, error) {
	if int64(count) < 0 {
		return nil, unix.EFAULT
	}
	return buffers{{addr, transferCount(count)}}, nil
}

// getBuffers reads an array of struct iovec.
func getBuffers(m abi.Memory, addr, count uint64) (buffers, error) {
	if count > maxSpans {
		return nil, unix.EINVAL
	}
	raw, err := copyIn(m, addr, 16*int(count))
	if err != nil {
		return nil, err
	}
	b := make(buffers, count)
	left := int64(maxTransfer)
	for i := range b {
		n := int64(binary.LittleEndian.Uint64(raw[16*i+8:]))
		if n < 0 {
			return nil, unix.EINVAL
		}
		n = min(n, left)
		left -= n
		b[i] = span{binary.LittleEndian.Uint64(raw[16*i:]), int(n)}
	}
	return b, nil
}

func (b buffers) size() (n int) {
	for _, s := range b {
		n += s.len
	}
	return n
}

// skip returns what follows the first n bytes. It may change b.
func (b buffers) skip(n int) buffers {
	for len(b) > 0 && n >= b[0].len {
		n -= b[0].len
		b = b[1:]
	}
	if len(b) > 0 {
		b[0] = span{b[0].addr + uint64(n), b[0].len - n}
	}
	return b
}

// room returns how many bytes, up to limit, scatter would accept. Asking first
// means that a fault loses no data.
func (b buffers) room(t Task, limit int) (int, error) {
	room := 0
	for _, s := range b {
		want := min(s.len, limit-room)
		if want == 0 {
			continue
		}
		got := t.Writable(s.addr, want)
		if room += got; room == 0 {
			return 0, unix.EFAULT
		}
		if got < want {
			break
		}
	}
	return room, nil
}

func (b buffers) scatter(m abi.Memory, data []byte) error {
	for _, s := range b {
		n := min(s.len, len(data))
		if err := copyOut(m, s.addr, data[:n]); err != nil {
			return err
		}
		data = data[n:]
	}
	return nil
}

// gather fills buf, or returns the part before a fault along with the error.
func (b buffers) gather(m abi.Memory, buf []byte) ([]byte, error) {
	done := 0
	for _, s := range b {
		part := buf[done:min(done+s.len, len(buf))]
		if len(part) > 0 && m.CopyIn(s.addr, part) != nil {
			return buf[:done+copyReadable(m, s.addr, part)], unix.EFAULT
		}
		done += len(part)
	}
	return buf[:done], nil
}

// copyReadable copies pages up to the first bad one, and returns their length.
func copyReadable(m abi.Memory, addr uint64, buf []byte) (done int) {
	for done < len(buf) {
		at := addr + uint64(done)
		n := min(minPage-int(at%minPage), len(buf)-done)
		if m.CopyIn(at, buf[done:done+n]) != nil {
			break
		}
		done += n
	}
	return done
}

// copyIn returns n bytes of guest memory. No bytes need no valid address.
func copyIn(m abi.Memory, addr uint64, n int) ([]byte, error) {
	if n == 0 {
		return nil, nil
	}
	buf := make([]byte, n)
	return buf, m.CopyIn(addr, buf)
}

func copyOut(m abi.Memory, addr uint64, data []byte) error {
	if len(data) == 0 {
		return nil
	}
	return m.CopyOut(addr, data)
}
