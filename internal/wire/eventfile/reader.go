package eventfile

import (
	"os"
	"path/filepath"

	"github.com/powertm/powertm/internal/wire"
)

// A Handler takes what a [Reader] finds.
type Handler interface {
	// Event takes an event as it was written. It must not keep the pointer.
	Event(*Record)
	// Merged takes count events that were overwritten, of which only the key and
	// the total duration are left.
	Merged(key Key, count, nanoseconds uint64)
	// Lost takes the number of those of which nothing is left.
	Lost(count uint64)
}

// A Reader is tmrun's end of the file. Only Stack and Maps may be called
// while another method runs.
//
// The program can write anything to the file, so the Reader checks every index
// that it finds there, and does a bounded amount of work in each call.
type Reader struct {
	dir       string
	file      *file
	next      uint64           // the number of the next event
	delivered map[uint64]*sums // by key
	total     uint64           // of delivered
	record    Record           // here, so that reading allocates nothing
}

type sums struct{ count, nanoseconds uint64 }

// Create makes the file in dir. With softwareOnly, writers leave out hardware
// attempts and the fallbacks from them.
func Create(dir string, softwareOnly bool) (*Reader, error) {
	out, err := os.OpenFile(filepath.Join(dir, Name), os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	defer out.Close()
	if err := allocate(out); err != nil {
		return nil, err
	}
	f, err := mapFile(out)
	if err != nil {
		return nil, err
	}
	f.magic, f.version, f.softwareOnly = magic, version, bit(softwareOnly)
	return &Reader{dir: dir, file: f, delivered: map[uint64]*sums{}}, nil
}

// Read hands over the events that are ready. If the writers are far ahead, it skims.
func (r *Reader) Read(h Handler) {
	head := r.file.head.Load()
	if head-r.next > ringSize/2 {
		r.Skim(h)
		return
	}
	// A writer that has stopped halfway is waited for until that happens.
	for r.next != head && r.take(h) {
		r.next++
	}
}

// Skim catches up with the writers. It merges all but the conflicts and their
// aborts, which are what a report explains, and are usually few.
func (r *Reader) Skim(h Handler) {
	head := r.file.head.Load()
	for r.next = head - min(head-r.next, ringSize); r.next != head; r.next++ {
		if k := keyOf(r.file.ring[r.next%ringSize].words[0]); k.Kind == Conflict || k.Kind == Abort && k.Reason <= wire.ValidateCommit {
			r.take(h)
		}
	}
	r.catchUp(h)
}

// take hands over the next event, if it is whole.
func (r *Reader) take(h Handler) bool {
	e := r.file.ring[r.next%ringSize]
	if e.check != e.checkFor(r.next) {
		return false
	}
	r.record = recordOf(&e.words)
	r.deliver(e.words[0], sums{1, r.record.Duration})
	h.Event(&r.record)
	return true
}

func (r *Reader) deliver(key uint64, more sums) {
	s := r.delivered[key]
	if s == nil {
		s = new(sums)
		r.delivered[key] = s
	}
	s.count += more.count
	s.nanoseconds += more.nanoseconds
	r.total += more.count
}

// catchUp skips to the head of the ring, and makes up the gap from the tallies.
// It reads those first. An event is tallied only after it has its number, so none
// of those that it counts can come again. The others wait for the next time.
func (r *Reader) catchUp(h Handler) {
	tallied := map[uint64]sums{}
	var keys []uint64
	for i := range r.file.tallies {
		if t := &r.file.tallies[i]; t.key.Load() != 0 {
			key := t.key.Load()
			keys, tallied[key] = append(keys, key), sums{t.count.Load(), t.nanoseconds.Load()}
		}
	}
	r.next = r.file.head.Load()
	for _, key := range keys {
		var have sums
		if s := r.delivered[key]; s != nil {
			have = *s
		}
		if all := tallied[key]; all.count > have.count {
			gap := sums{all.count - have.count, all.nanoseconds - min(have.nanoseconds, all.nanoseconds)}
			r.deliver(key, gap)
			h.Merged(keyOf(key), gap.count, gap.nanoseconds)
		}
	}
}

// Finish hands over all that is left.
func (r *Reader) Finish(h Handler) {
	head := r.file.head.Load()
	for r.next = max(r.next, head-min(head, ringSize)); r.next < head; r.next++ {
		r.take(h)
	}
	r.catchUp(h)
	if r.next > r.total {
		h.Lost(r.next - r.total)
	}
}

// Close unmaps the file.
func (r *Reader) Close() { r.file.unmap() }

// Stack returns the return addresses of a stack, innermost first, and the number
// of the process that they belong to. It returns none for an unknown ID.
func (r *Reader) Stack(id StackID) (pcs []uint64, process uint32) {
	if id == 0 || int(id) > len(r.file.stacks) {
		return nil, 0
	}
	s := &r.file.stacks[id-1]
	shape := s.shape.Load()
	for i := range min(uint32(shape), MaxDepth) {
		pcs = append(pcs, s.pcs[i].Load())
	}
	return pcs, uint32(shape >> 32)
}

// Maps returns the copy that a process has made of its /proc/self/maps.
func (r *Reader) Maps(process uint32) string {
	text, _ := os.ReadFile(mapsPath(r.dir, uint64(process)))
	return string(text)
}
