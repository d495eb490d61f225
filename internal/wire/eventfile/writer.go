package eventfile

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"sync/atomic"
)

// A Writer is one process's end of the file. Any goroutine may use it.
type Writer struct {
	file    *file
	process uint64
}

// Open joins the file in dir, for the rest of the process's life. The error is
// [fs.ErrNotExist] if no events are wanted.
func Open(dir string) (*Writer, error) {
	in, err := os.OpenFile(filepath.Join(dir, Name), os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	f, err := mapFile(in)
	if err != nil {
		return nil, err
	}
	if f.magic != magic || f.version != version {
		f.unmap()
		return nil, errVersion
	}
	w := &Writer{f, f.processes.Add(1)}
	// Without the copy, the events still count, and their sites are bare addresses.
	if maps, err := os.ReadFile("/proc/self/maps"); err == nil {
		_ = os.WriteFile(mapsPath(dir, w.process), maps, 0o600)
	}
	return w, nil
}

var errVersion = fmt.Errorf("this program writes version %d of the event format, and tmrun wants another", version)

func mapsPath(dir string, process uint64) string {
	return filepath.Join(dir, Name+"."+strconv.FormatUint(process, 10))
}

// SoftwareOnly reports whether the reader sees hardware attempts for itself.
func (w *Writer) SoftwareOnly() bool { return w.file.softwareOnly != 0 }

// NewThread returns a number that it has given to no other thread.
func (w *Writer) NewThread() uint32 { return uint32(w.file.threads.Add(1)) }

// Once the table is crowded, new stacks keep only enough calls to show their
// site. So a recursive program, with its many stacks, leaves room for other sites.
const (
	deepProbes   = 4
	shallowDepth = 4
)

// Stack returns the ID of a chain of at most [MaxDepth] return addresses.
func (w *Writer) Stack(pcs []uintptr) StackID {
	if len(pcs) > shallowDepth {
		// Deep stacks keep to the even entries.
		if id := w.findStack(pcs, deepProbes, 2); id != 0 {
			return id
		}
		pcs = pcs[:shallowDepth]
	}
	return w.findStack(pcs, maxProbes, 1)
}

func (w *Writer) findStack(pcs []uintptr, probes, step uint64) StackID {
	hash := w.process * scatter
	for _, pc := range pcs {
		hash = (hash ^ hash>>32 ^ uint64(pc)) * scatter
	}
	hash |= 1
	for i := range probes {
		index := (hash>>(64-stackBits) + i) * step % (1 << stackBits)
		s := &w.file.stacks[index]
		if !claim(&s.hash, hash) {
			continue
		}
		if s.shape.Load() == 0 { // whoever claimed it is writing the same, or was killed
			for j, pc := range pcs {
				s.pcs[j].Store(uint64(pc))
			}
			s.shape.Store(w.process<<32 | uint64(len(pcs)))
		}
		return StackID(index + 1)
	}
	return 0
}

// claim reports whether an entry is that of key, or was free and now is.
func claim(word *atomic.Uint64, key uint64) bool {
	if word.Load() == 0 {
		word.CompareAndSwap(0, key)
	}
	return word.Load() == key
}

// Write adds an event.
func (w *Writer) Write(r *Record) {
	n := w.file.head.Add(1) - 1
	e := entry{words: r.words()}
	e.check = e.checkFor(n)
	w.file.ring[n%ringSize] = e

	key := e.words[0]
	for i := range uint64(maxProbes) {
		if t := &w.file.tallies[(key*scatter>>(64-tallyBits)+i)%(1<<tallyBits)]; claim(&t.key, key) {
			t.count.Add(1)
			if r.Duration != 0 {
				t.nanoseconds.Add(r.Duration)
			}
			return
		}
	}
}
