package tm

import (
	"reflect"
	"runtime"
	"slices"

	"github.com/powertm/powertm/internal/wire"
)

// A sync.Once counts as done even if its function panics. So a restart must not pass
// through one, and Load is how code with no Tx in sight can cause a restart.

func (v *Var[T]) loadInBody(d *descriptor) (value T) {
	loaded := false
	defer func() {
		if !loaded && d.aborting && insideOnce() && recover() != nil {
			d.undoEarly()
			for !loaded {
				value, loaded = v.loadOrWait()
			}
		}
	}()
	value, loaded = v.Get(d.tx), true
	return value
}

// undoEarly gives up the Vars of an aborted attempt whose body goes on, so that it can
// wait for another's.
func (d *descriptor) undoEarly() {
	if d.reason == wire.Retry { // which OrElse would carry on from
		d.reason = wire.ValidateRead
	}
	d.undoWrites(0)
	d.releaseHolds()
	d.unlockSequence()
	d.undone, d.horizon = true, 0
}

// insideOnce reports whether the body has called a sync.Once that is still running.
func insideOnce() bool {
	return slices.ContainsFunc(bodyStack(make([]uintptr, 256)), func(pc uintptr) bool {
		return runtime.FuncForPC(pc-1).Name() == "sync.(*Once).doSlow"
	})
}

// bodyStack fills pcs with the calls that have been made since the outermost body was.
func bodyStack(pcs []uintptr) []uintptr {
	pcs = pcs[:runtime.Callers(2, pcs)]
	call := reflect.ValueOf((*descriptor).call).Pointer()
	for i, pc := range pcs {
		if runtime.FuncForPC(pc-1).Entry() == call {
			return pcs[:i]
		}
	}
	return pcs
}
