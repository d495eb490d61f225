package sigctx

import "errors"

var errAddress = errors.New("no memory at this address")

// Bytes is a [Memory] made of a copy of the bytes at Address. The address
// matters because a context holds pointers to its own parts.
type Bytes struct {
	Address uint64
	Data    []byte
}

// ReadAt reads at the address off.
func (b Bytes) ReadAt(p []byte, off int64) (int, error) {
	return counted(copy(p, b.from(off)), len(p))
}

// WriteAt writes at the address off.
func (b Bytes) WriteAt(p []byte, off int64) (int, error) {
	return counted(copy(b.from(off), p), len(p))
}

func (b Bytes) from(off int64) []byte {
	if addr := uint64(off); addr >= b.Address && addr-b.Address < uint64(len(b.Data)) {
		return b.Data[addr-b.Address:]
	}
	return nil
}

func counted(n, want int) (int, error) {
	if n < want {
		return n, errAddress
	}
	return n, nil
}
