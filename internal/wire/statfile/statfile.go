// Package statfile carries transaction counts from a running program to tmrun.
//
// tmrun names a private directory in the environment variable [EnvDir]. Each
// runtime in each process creates one file there, maps it shared, and counts
// straight into the mapping, so a program is counted however it ends. tmrun
// adds the files up afterwards with [Sum].
//
// # Format, version 1
//
// A file has any name that ends in ".tmstat". It is 20,608 bytes of 64-bit
// words in the writer's byte order, zero at first:
//
//	offset  words
//	     0  1        magic, 0x54415453_4d545750 ("PWTMSTAT" if little-endian); written last
//	     8  1        version, 1
//	    16  1        hardware aborts that found no room in the table below
//	    24  13       reserved
//	   128  256 × 2  hardware aborts: TEXASR's upper half | 1<<32, then a count
//	  4224  64 × 32  slots: 16 commit counts by Method, then 16 abort counts by Reason
//
// Every count is a relaxed atomic addition, so threads, and processes after a
// fork, may share a slot. Slots only spread the traffic: each has its own
// cache lines. To count a hardware abort, scan the table from its start for
// the key, claiming the first zero key with a compare-and-swap. The writer
// thus needs no knowledge of TEXASR's bits. Hardware begins are the commits of
// [wire.HTM] plus the hardware aborts.
//
// Count only after a hardware transaction has ended. A count inside one makes
// conflicts, and is rolled back with it.
package statfile

import (
	"sync/atomic"

	"github.com/powertm/powertm/internal/wire"
)

// EnvDir is the environment variable that names the directory.
const EnvDir = "POWERTM_STATS_DIR"

const (
	suffix  = ".tmstat"
	magic   = 0x54415453_4d545750
	version = 1
	keyUsed = 1 << 32
)

// A File is the content of one file.
type File struct {
	magic, version atomic.Uint64
	unlisted       atomic.Uint64
	_              [13]uint64
	hardware       [256]struct{ key, count atomic.Uint64 }
	slots          [64]Slot
}

// A Slot holds the counts of a thread, or of a few.
type Slot struct {
	commits [16]atomic.Uint64
	aborts  [16]atomic.Uint64
}

// Slot returns the slot for the nth thread.
func (f *File) Slot(n uint) *Slot { return &f.slots[n%uint(len(f.slots))] }

// Commit counts an outermost transaction that committed.
func (s *Slot) Commit(m wire.Method) { s.commits[m].Add(1) }

// Abort counts a software attempt that was rolled back.
func (s *Slot) Abort(r wire.Reason) { s.aborts[r].Add(1) }

// HardwareAbort counts a failed hardware transaction, given its TEXASR.
func (f *File) HardwareAbort(texasr uint64) {
	key := texasr>>32 | keyUsed
	for i := range f.hardware {
		entry := &f.hardware[i]
		if entry.key.Load() == 0 {
			entry.key.CompareAndSwap(0, key)
		}
		if entry.key.Load() == key {
			entry.count.Add(1)
			return
		}
	}
	f.unlisted.Add(1)
}
