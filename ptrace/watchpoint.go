//go:build linux && (amd64 || arm64 || ppc64le)

package ptrace

import (
	"errors"
	"slices"
)

// An Access is what a watchpoint waits for.
type Access uint8

// The accesses. The processor cannot watch for loads alone.
const (
	Write Access = iota + 1
	ReadOrWrite
)

// watchpoints has an entry for each debug register.
type watchpoints [4]watchpoint

type watchpoint struct {
	addr   uint64
	size   int
	access Access // 0 if the register is free
}

func (w *watchpoints) find(addr uint64) int {
	return slices.IndexFunc(w[:], func(w watchpoint) bool { return w.access != 0 && w.addr == addr })
}

// SetWatchpoint makes every thread stop just after it accesses any of the size
// bytes at addr. It replaces a watchpoint at the same address. The size is 1, 2,
// 4 or 8, and divides addr.
//
// There are four watchpoints, on amd64 only. Elsewhere the error wraps
// errors.ErrUnsupported.
func (p *Process) SetWatchpoint(addr uint64, size int, access Access) error {
	return failed(p.do(func() error {
		if !slices.Contains([]int{1, 2, 4, 8}, size) || addr%uint64(size) != 0 {
			return errors.New("the size must be 1, 2, 4 or 8, and divide the address")
		}
		if access != Write && access != ReadOrWrite {
			return errors.New("the access must be Write or ReadOrWrite")
		}
		slot := p.watchpoints.find(addr)
		if slot < 0 {
			slot = slices.Index(p.watchpoints[:], watchpoint{})
		}
		if slot < 0 {
			return ErrNoDebugRegister
		}
		before := p.watchpoints
		p.watchpoints[slot] = watchpoint{addr, size, access}
		// One thread shows whether Linux accepts it. The others follow as they resume.
		err := p.orderedThreads()[0].syncWatchpoints()
		if err != nil {
			p.watchpoints = before
		}
		return err
	}), "watching %#x", addr)
}

// ClearWatchpoint removes the watchpoint at addr, and forgets any hits of it
// that have not been reported.
func (p *Process) ClearWatchpoint(addr uint64) error {
	return failed(p.do(func() error {
		slot := p.watchpoints.find(addr)
		if slot < 0 {
			return ErrNoBreakpoint
		}
		p.watchpoints[slot] = watchpoint{}
		return nil
	}), "clearing the watchpoint at %#x", addr)
}

func (t *Thread) syncWatchpoints() error {
	want := t.process.watchpoints
	if t.watchpoints == want {
		return nil
	}
	t.watchpoints = watchpoints{} // which is how a failure leaves them
	if err := loadWatchpoints(t.id, want); err != nil {
		return err
	}
	t.watchpoints = want
	return nil
}

// reportWatchpoints queues a stop for each watchpoint that t's trap was for.
func (t *Thread) reportWatchpoints() (hit bool, err error) {
	if t.watchpoints == (watchpoints{}) {
		return false, nil
	}
	hits, err := takeWatchpointHits(t.id)
	for slot, w := range t.watchpoints {
		if w.access != 0 && hits&(1<<slot) != 0 {
			t.report(Watchpoint).Address, hit = w.addr, true
		}
	}
	return hit, err
}
