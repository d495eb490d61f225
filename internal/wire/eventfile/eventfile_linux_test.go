package eventfile

import (
	"errors"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"unsafe"

	"github.com/powertm/powertm/internal/wire"
)

// collector is a Handler that adds up what it gets.
type collector struct {
	last         Record
	sums         map[Key]sums
	merged, lost uint64
}

func (c *collector) add(key Key, count, nanoseconds uint64) {
	c.sums[key] = sums{c.sums[key].count + count, c.sums[key].nanoseconds + nanoseconds}
}

func (c *collector) Event(r *Record)   { c.last = *r; c.add(r.Key, 1, r.Duration) }
func (c *collector) Lost(count uint64) { c.lost += count }

func (c *collector) Merged(key Key, count, nanoseconds uint64) {
	c.merged += count
	c.add(key, count, nanoseconds)
}

func open(t *testing.T) (*Reader, *Writer, *collector) {
	t.Helper()
	dir := t.TempDir()
	r, err := Create(dir, false)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	w, err := Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	return r, w, &collector{sums: map[Key]sums{}}
}

// Programs that were built with an earlier release write these very words.
func TestVersion1(t *testing.T) {
	var f *file
	layout := []uintptr{unsafe.Offsetof(f.head), unsafe.Offsetof(f.stacks), unsafe.Offsetof(f.tallies), unsafe.Offsetof(f.ring), unsafe.Sizeof(*f)}
	if want := []uintptr{128, 256, 2097408, 3145984, 11534592}; !slices.Equal(layout, want) {
		t.Errorf("the layout is %v, want %v", layout, want)
	}
	for words, record := range map[[7]uint64]Record{
		{0x01200000_0007_8003, 100, 30, 5, 2<<32 | 9, 0, 8}: {
			Key:  Key{Kind: Abort, Method: wire.HTM, FromHardware: true, Site: 7, Failure: 0x01200000},
			Time: 100, Duration: 30, Thread: 5, Reads: 9, Writes: 2, At: 8,
		},
		{0x0007_0116, 100, 0, 6<<32 | 5, 0xa000, 0xa008, 3<<32 | 4<<16 | 8}: {
			Key:  Key{Kind: Conflict, Method: wire.MLWT, Reason: wire.LockedWrite, Site: 7},
			Time: 100, Thread: 5, At: 8, Address: 0xa000, Writing: true, Other: Store{0xa008, 6, 4}, SameData: true,
		},
	} {
		if record.words() != words || recordOf(&words) != record {
			t.Errorf("%+v is written as %#x, and read as %+v", record, record.words(), recordOf(&words))
		}
	}
}

func TestOpen(t *testing.T) {
	if _, err := Open(t.TempDir()); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("with no file: %v", err)
	}
	r, w, _ := open(t)
	id := w.Stack([]uintptr{1, 2, 3})
	if pcs, process := r.Stack(id); !slices.Equal(pcs, []uint64{1, 2, 3}) || !strings.Contains(r.Maps(process), "[stack]") {
		t.Errorf("the stack is %v, in a process with the maps %q", pcs, r.Maps(process))
	}
	r.file.version++
	if _, err := Open(r.dir); !errors.Is(err, errVersion) {
		t.Errorf("with a newer file: %v", err)
	}
}

func TestCountsAreExactHoweverSlowTheReader(t *testing.T) {
	const writers, each = 2, ringSize/2 + 1000
	for _, eager := range []bool{false, true} {
		r, w, got := open(t)
		want := map[Key]sums{}
		var wg sync.WaitGroup
		for i := range writers {
			key := Key{Kind: Commit + Kind(i), Site: 1}
			want[key] = sums{each, 3 * each}
			wg.Go(func() {
				for range each {
					w.Write(&Record{Key: key, Duration: 3})
				}
			})
		}
		for eager && r.next < writers*each {
			r.Read(got)
		}
		wg.Wait()
		r.Read(got)
		r.Finish(got)
		if !maps.Equal(got.sums, want) || got.lost != 0 || !eager && got.merged == 0 {
			t.Errorf("eager=%v: got %+v, want %v", eager, got, want)
		}
	}
}

func TestKilledWriterLosesOneEvent(t *testing.T) {
	r, w, got := open(t)
	w.file.head.Add(1) // and no more
	after := Record{Key: Key{Kind: Commit}, Time: 42}
	w.Write(&after)
	if r.Read(got); len(got.sums) != 0 {
		t.Error("the reader did not wait for the first event")
	}
	if r.Finish(got); got.lost != 1 || got.last != after {
		t.Errorf("got %+v", got)
	}
}

func TestManyStacksLeaveRoomForSites(t *testing.T) {
	r, w, _ := open(t)
	for i := range uintptr(2 << stackBits) {
		if pcs, _ := r.Stack(w.Stack([]uintptr{1, 2, 3, 4 + i%100, i})); len(pcs) < shallowDepth {
			t.Fatalf("stack %d is %v", i, pcs)
		}
	}
}

func TestScribbledFile(t *testing.T) {
	r, w, got := open(t)
	w.file.stacks[0].shape.Store(^uint64(0))
	if pcs, _ := r.Stack(1); len(pcs) > MaxDepth {
		t.Errorf("a stack of %d calls", len(pcs))
	}
	if pcs, _ := r.Stack(^StackID(0)); pcs != nil {
		t.Errorf("a stack beyond the table: %v", pcs)
	}
	w.file.head.Store(1 << 62)
	r.Read(got)
	w.file.head.Store(5)
	r.Read(got)
	if r.Finish(got); len(got.sums) != 0 {
		t.Errorf("events from nowhere: %v", got.sums)
	}
}
