// Package eventfile carries transaction events from the runtimes to tmrun, while
// the program runs.
//
// tmrun makes one file, named [Name], in the directory that POWERTM_STATS_DIR
// names. Each process that finds it there maps it shared and writes into it.
//
// A writer never waits for the reader, nor looks at how far it has got. So a
// seeded run does not depend on the reader's pace, and a killed writer holds
// nobody up. Events go into a ring that overwrites its oldest, and each is also
// added to a tally. A reader that was overtaken makes up the loss from the
// tallies, so that counts stay exact and only detail is lost.
//
// # Format, version 1
//
// The file is 11,534,592 bytes of 64-bit words in the byte order of the machine,
// zero at first:
//
//	 offset  words
//	      0  1            magic, 0x544e5645_4d545750 ("PWTMEVNT" if little-endian)
//	      8  1            version, 1
//	     16  1            if not zero, leave out hardware attempts and the fallbacks from them
//	     24  1            the last number given to a process
//	     32  1            the last number given to a thread that has no better one
//	    128  1            head: the number of events so far
//	    256  2^14 × 16    stacks: hash, process<<32 | depth, 14 return addresses
//	2097408  2^15 × 4     tallies: key, count, nanoseconds, unused
//	3145984  2^17 × 8     ring: check, then the seven words of a [Record]
//
// A process takes a number N, and copies /proc/self/maps to the file "events.N"
// before it uses a stack. It may replace that copy, by renaming a newer one.
//
// Stacks and tallies are hash tables with linear probing. An entry is claimed by
// a compare-and-swap of its first word. A stack's second word is written last,
// and its [StackID] is its index plus one.
//
// To write an event, take its number n from head by an atomic addition, fill
// entry n modulo the size of the ring, and then add to the tally. The check starts
// as n+1, and for each other word w becomes (check ^ w) * 0x9e3779b97f4a7c15. It
// tells a whole record from an old, a newer or a half-written one.
//
// Write nothing inside a hardware transaction. runtime/itm/src/events.c is the
// other implementation of the writer.
package eventfile

import (
	"sync/atomic"

	"github.com/powertm/powertm/internal/wire"
)

// Name is the name of the file.
const Name = "events"

const (
	magic   = 0x544e5645_4d545750
	version = 1
	scatter = 0x9e3779b9_7f4a7c15

	stackBits = 14
	tallyBits = 15
	ringSize  = 1 << 17
	maxProbes = 64
)

// MaxDepth is the number of calls that a stack can hold.
const MaxDepth = 14

type file struct {
	magic, version     uint64
	softwareOnly       uint64
	processes, threads atomic.Uint64
	_                  [11]uint64
	head               atomic.Uint64
	_                  [15]uint64
	stacks             [1 << stackBits]stack
	tallies            [1 << tallyBits]tally
	ring               [ringSize]entry
}

type stack struct {
	hash, shape atomic.Uint64
	pcs         [MaxDepth]atomic.Uint64
}

type tally struct {
	key, count, nanoseconds atomic.Uint64
	_                       uint64
}

// An entry is read and written with plain accesses, which its check makes safe.
type entry struct {
	check uint64
	words [7]uint64
}

func (e *entry) checkFor(n uint64) uint64 {
	check := n + 1
	for _, w := range e.words {
		check = (check ^ w) * scatter
	}
	return check
}

// A Kind is what happened. The numbers are those of package trace.
type Kind uint8

// The kinds of event.
const (
	Begin    Kind = 1
	Commit   Kind = 2
	Abort    Kind = 3
	Conflict Kind = 6 // explains the Abort that follows it
	Fallback Kind = 7
)

// A StackID names a chain of calls. Zero means that it is not known.
type StackID uint16

// A Key is the part of an event by which it is tallied. As a word, its fields lie
// at bits 0, 4, 8, 15, 16 and 32, counting from the least significant.
type Key struct {
	Kind   Kind
	Method wire.Method // in a Fallback, the one that takes over
	// Reason belongs to an Abort, a Conflict or a Fallback, unless FromHardware.
	Reason       wire.Reason
	FromHardware bool
	Site         StackID
	Failure      uint32 // the upper half of TEXASR, if FromHardware
}

func (k Key) word() uint64 {
	return uint64(k.Kind) | uint64(k.Method)<<4 | uint64(k.Reason)<<8 | bit(k.FromHardware)<<15 |
		uint64(k.Site)<<16 | uint64(k.Failure)<<32
}

func keyOf(w uint64) Key {
	return Key{Kind(w & 15), wire.Method(w >> 4 & 15), wire.Reason(w >> 8 & 127), w>>15&1 != 0, StackID(w >> 16), uint32(w >> 32)}
}

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

// A Record is one event. Whatever the runtime does not know is zero. Its words are:
//
//	0  Key
//	1  Time
//	2  Duration
//	3  Thread | Other.Thread<<32
//	4  Reads | Writes<<32, or in a Conflict, Address
//	5  Other.Address
//	6  At | Other.At<<16 | Writing<<32 | SameData<<33
type Record struct {
	Key
	Time     int64  // in nanoseconds since 1970
	Duration uint64 // of the attempt, in nanoseconds
	Thread   uint32
	// Reads and Writes are the lengths of the logs.
	Reads, Writes uint32
	// At is where the thread stood at an Abort, or made its access of a Conflict.
	At StackID

	// The rest belongs to a Conflict.
	Address  uint64
	Writing  bool
	Other    Store
	SameData bool // the two accesses are known to overlap
}

// A Store is the write that made another transaction abort.
type Store struct {
	Address uint64
	Thread  uint32
	At      StackID
}

func (r *Record) words() [7]uint64 {
	return [7]uint64{
		r.word(), uint64(r.Time), r.Duration,
		uint64(r.Thread) | uint64(r.Other.Thread)<<32,
		uint64(r.Reads) | uint64(r.Writes)<<32 | r.Address,
		r.Other.Address,
		uint64(r.At) | uint64(r.Other.At)<<16 | bit(r.Writing)<<32 | bit(r.SameData)<<33,
	}
}

func recordOf(w *[7]uint64) Record {
	r := Record{Key: keyOf(w[0]), Time: int64(w[1]), Duration: w[2], Thread: uint32(w[3]), At: StackID(w[6])}
	if r.Kind == Conflict {
		r.Address, r.Writing, r.SameData = w[4], w[6]>>32&1 != 0, w[6]>>33&1 != 0
		r.Other = Store{w[5], uint32(w[3] >> 32), StackID(w[6] >> 16)}
	} else {
		r.Reads, r.Writes = uint32(w[4]), uint32(w[4]>>32)
	}
	return r
}
