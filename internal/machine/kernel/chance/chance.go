// Package chance makes the choices that a seed decides: which processor runs
// next, which transactions are made to fail, when memory is weakly ordered, and
// what random bytes guests get.
package chance

import (
	crypto "crypto/rand"
	"encoding/binary"
	"io"
	"math/rand/v2"
)

// Each use of the seed has a stream of its own, so that asking for random
// bytes, say, does not change the interleaving.
const (
	streamInterleaving = iota + 1
	streamInjection
	streamBytes
	streamReordering
)

// seeded spreads the seed first, since users count theirs up from 1.
func seeded(seed, stream uint64) *rand.ChaCha8 {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	binary.LittleEndian.PutUint64(key[8:], stream)
	return rand.NewChaCha8(key)
}

// Bytes is what guests get when they ask for random bytes.
type Bytes struct{ source io.Reader }

// NewBytes returns bytes that follow from the seed if the run is repeatable.
func NewBytes(seed uint64, repeatable bool) Bytes {
	if repeatable {
		return Bytes{seeded(seed, streamBytes)}
	}
	return Bytes{crypto.Reader}
}

// Fill fills buf.
func (r Bytes) Fill(buf []byte) {
	_, _ = r.source.Read(buf) // neither source fails
}

// Uint64 returns the next eight bytes.
func (r Bytes) Uint64() uint64 {
	var buf [8]byte
	r.Fill(buf[:])
	return binary.LittleEndian.Uint64(buf[:])
}
