package tm

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/runtime/tm/internal/order"
)

// Snapshot runs body exactly once, as a transaction that only reads. It sees all
// Vars as they were at one instant during the call, however long it takes, and it
// neither restarts nor delays a writer. So body may have side effects, and may do
// I/O. Snapshot returns the error of body, or that of [Tx.Cancel].
//
// Writing a Var panics, as do [Tx.Irrevocable] and a [Tx.Retry] that no [Tx.OrElse]
// catches. A read waits if a running body has locked that Var. Until Snapshot
// returns, the old value of each Var that others write is kept, once.
//
// Called from inside a body, Snapshot joins the running transaction, sees what that
// sees, and may be restarted with it.
func Snapshot(body func(tx *Tx) error) error {
	d, joined := claim()
	if joined {
		return d.joinReadOnly(body)
	}
	d.beginSnapshot()
	err := d.call(body)
	retried := d.aborting && d.reason == wire.Retry
	if d.aborting {
		err = d.extra.canceled
	}
	e := d.finish()
	if err == nil && !retried {
		afterCommit(e)
		return nil
	}
	runInReverse(e.onUndo)
	if retried {
		panic(retrySnapshotMessage)
	}
	return err
}

const (
	readOnlyMessage            = "tm: write to a Var in a Snapshot, which only reads: use Atomically, or write in OnCommit"
	retrySnapshotMessage       = "tm: Retry in a Snapshot, which runs once and sees no change: wait in Atomically"
	irrevocableSnapshotMessage = "tm: Irrevocable in a Snapshot, which never runs alone: it runs once, so it may do I/O as it is"
)

func (d *descriptor) joinReadOnly(body func(*Tx) error) error {
	if d.inHardware() {
		d.abortHardware(wire.Cancel) // looking at readOnly would cost every hardware writer a line
	}
	defer func(before bool) { d.readOnly = before }(d.readOnly)
	d.quick, d.readOnly = false, true
	_, err := d.nest(body, false)
	return err
}

// A snapshot reads the Vars that are older than its time where they are. For each of
// the others, the writer that took it past that time has kept the old value.
//
// So that writers share nothing and never search, each descriptor adds to a list of
// its own. The reader sorts them into an index when it misses a value. All of it
// hangs from the snapshot, and is garbage when that ends.
type snapshot struct {
	at     order.Word                  // see time
	lists  atomic.Pointer[[]*keptList] // by the writer's number
	adding sync.Mutex
	_      order.Line
	index  keptIndex
}

var changingSnapshots sync.Mutex

func changeSnapshots(change func([]*snapshot) []*snapshot) {
	changingSnapshots.Lock()
	defer changingSnapshots.Unlock()
	var running []*snapshot
	if old := clock.snapshots.Load(); old != nil {
		running = slices.Clone(*old)
	}
	running = change(running)
	clock.snapshots.Store(&running)
	clock.snapshotCount.Store(uint64(len(running)))
}

func (d *descriptor) beginSnapshot() {
	s := new(snapshot)
	d.quick, d.method, d.horizon, d.snapshot, d.readOnly = false, wire.MLWT, 0, s, true
	d.inSnapshot.Store(1)
	d.releases.Add(1) // the serial lock may have taken this for an attempt
	if d.wanted.Load() != 0 {
		d.wakeBlocked()
	}
	d.openTx()
	changeSnapshots(func(running []*snapshot) []*snapshot { return append(running, s) })
	s.time()
}

func (d *descriptor) endSnapshot() {
	changeSnapshots(func(running []*snapshot) []*snapshot {
		return slices.DeleteFunc(running, func(s *snapshot) bool { return s == d.snapshot })
	})
	d.inSnapshot.Store(0)
}

// time returns the snapshot's horizon. Whoever asks first chooses one that the clock
// reaches only now, so every writer that commits at or after it sees the snapshot.
func (s *snapshot) time() stamp {
	if s.at.Load() == 0 {
		s.at.CompareAndSwap(0, uint64(timeAfter(now())))
	}
	return stamp(s.at.Load())
}

func (v *Var[T]) getFrom(s *snapshot) T {
	for at := stamp(s.at.LoadRelaxed()); ; {
		seen := v.orec.load()
		value := v.peek()
		if seen < at {
			if v.orec.reload() == seen {
				return value
			}
		} else if old := s.find(&v.orec); old != nil {
			return valueAs[T](old)
		} else if seen.locked() {
			holderOf(&v.orec, seen).await(background, forEver)
		} else {
			panic("tm: a Snapshot read a Var that has been copied")
		}
	}
}

// find returns the value that has been kept for o, or nil.
func (s *snapshot) find(o *orec) *saved {
	if old := s.index.find(o); old != nil {
		return old
	}
	if lists := s.lists.Load(); lists != nil {
		for _, l := range *lists {
			if l != nil {
				l.readInto(&s.index)
			}
		}
	}
	return s.index.find(o)
}

// keep is called before the Var of w, which was at from, is unlocked at to.
func (d *descriptor) keep(w *write, from, to stamp) {
	if !anySnapshot() {
		return
	}
	for _, s := range *clock.snapshots.Load() {
		if at := s.time(); from < at && at <= to {
			s.listOf(d.lockTag.holder()).add(w.orec, w.old())
		}
	}
}

func (s *snapshot) listOf(writer int) *keptList {
	if lists := s.lists.Load(); lists != nil && writer < len(*lists) && (*lists)[writer] != nil {
		return (*lists)[writer]
	}
	s.adding.Lock()
	defer s.adding.Unlock()
	var old []*keptList
	if lists := s.lists.Load(); lists != nil {
		old = *lists
	}
	lists := make([]*keptList, max(len(old), writer+1))
	copy(lists, old)
	lists[writer] = newKeptList()
	s.lists.Store(&lists)
	return lists[writer]
}
