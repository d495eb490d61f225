package tm

import (
	"slices"

	"github.com/powertm/powertm/internal/wire"
)

// A level is where the logs stood when the innermost transaction began. Reads
// are not part of it: the outer transaction depends even on those of an inner
// one that was undone, since it has seen the outcome.
type level struct {
	depth                    int // zero in the outermost transaction
	writes, onCommit, onUndo int
}

// mark returns the level of an inner transaction that begins now.
func (d *descriptor) mark() level {
	return level{d.level.depth + 1, d.writes.len(), len(d.extra.onCommit), len(d.extra.onUndo)}
}

// nest runs body as a closed inner transaction. With catchRetry, a Retry undoes
// only that transaction, and nest reports it.
func (d *descriptor) nest(body func(*Tx) error, catchRetry bool) (retried bool, err error) {
	if d.inHardware() {
		return false, d.flatten(body)
	}
	d.resumeAbort()
	outer, inner := d.level, d.mark()
	d.level = inner
	succeeded := false
	defer func() {
		d.level = outer
		if catchRetry && d.aborting && d.reason == wire.Retry && recover() != nil {
			d.aborting, retried = false, true
		}
		if !succeeded && !d.aborting { // an abort undoes all the levels at once, later
			d.undoLevel(inner)
		}
	}()
	err = body(d.tx)
	d.resumeAbort()
	succeeded = err == nil
	return false, err
}

func (d *descriptor) undoLevel(l level) {
	d.undoWrites(l.writes)
	e := &d.extra
	actions := slices.Clone(e.onUndo[l.onUndo:]) // they may add more
	e.onCommit, e.onUndo = e.onCommit[:l.onCommit], e.onUndo[:l.onUndo]
	runInReverse(actions)
}
