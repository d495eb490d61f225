package tm

import (
	"bytes"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/runtime/tm/internal/goroutine"
)

// The checking mode is for tests. It runs each body one more time than it needs to, and
// reports a body that keeps another transaction waiting for blockLimit.
var checking, blockLimit = parseCheck(os.Getenv(checkVariable))

const (
	checkVariable     = "POWERTM_CHECK"
	defaultBlockLimit = 100 * time.Millisecond
)

func parseCheck(setting string) (on bool, limit time.Duration) {
	setting = strings.ToLower(strings.TrimSpace(setting))
	if on, err := strconv.ParseBool(setting); err == nil || setting == "" || setting == "on" || setting == "off" {
		return on || setting == "on", defaultBlockLimit
	}
	if limit, err := time.ParseDuration(setting); err == nil && limit > 0 {
		return true, limit
	}
	fmt.Fprintf(os.Stderr, "tm: taking %s=%q as 1: it should be 0, 1, or a time such as 500ms\n", checkVariable, setting)
	return true, defaultBlockLimit
}

// rehearse fails the first attempt that would have ended the transaction, if the
// checking mode is on, and reports whether it did.
func (t *transaction) rehearse(d *descriptor) bool {
	if !checking || t.rehearsed || d.irrevocable || d.aborting && d.reason != wire.Cancel {
		return false
	}
	t.rehearsed = true
	d.aborting, d.reason = true, wire.ValidateCommit
	return true
}

// lastReported is the attempt of the last report, which a crowd of waiters would repeat.
var lastReported atomic.Pointer[tenure]

// check reports the body that b has been waiting for, if that has gone on too long.
func (b *blockage) check() {
	if !checking || b.waited < blockLimit {
		return
	}
	holder := b.holder()
	d := running(holder)
	if holder == 0 || d == nil { // not in a body, so it is waiting for one that is
		return
	}
	t, last := d.tenure(), lastReported.Load()
	if t == b.reported || last != nil && *last == t || !lastReported.CompareAndSwap(last, &t) {
		return
	}
	b.reported = t
	stacks := allStacks()
	if t.owner() == holder {
		fmt.Fprintf(os.Stderr, "tm: %s: a transaction has waited %v for a body that is slow or blocked\n\n"+
			"The body:\n%s\n\nThe transaction that waits:\n%s\n\n",
			checkVariable, b.waited, stackOf(holder, stacks), stackOf(b.goroutine, stacks))
	}
}

func allStacks() []byte {
	for size := 1 << 16; ; size *= 4 {
		stacks := make([]byte, size)
		if n := runtime.Stack(stacks, true); n < size {
			return stacks[:n]
		}
	}
}

func stackOf(g goroutine.ID, stacks []byte) []byte {
	for stack := range bytes.SplitSeq(stacks, []byte("\n\n")) {
		if bytes.HasPrefix(stack, fmt.Appendf(nil, "goroutine %d ", g.Number())) {
			return bytes.TrimSpace(stack)
		}
	}
	return []byte("(its stack cannot be found)")
}
