package tm_test

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

func TestSetMethod(t *testing.T) {
	Use(t, " GL_WT\n")
	Equal(t, "method", tm.CurrentMethod(), tm.GLWT)

	err := tm.SetMethod("fastest")
	for _, m := range append(Methods, "fastest") {
		if !strings.Contains(fmt.Sprint(err), string(m)) {
			t.Errorf("error %q does not name %s", err, m)
		}
	}

	Do(func(*tm.Tx) {
		Equal(t, "error inside a body", tm.SetMethod(tm.Serial), nil)
		Equal(t, "method inside the body", tm.CurrentMethod(), tm.GLWT)
	})
	Equal(t, "method after the body", tm.CurrentMethod(), tm.Serial)
}

// countDuring returns the change in Stats that f makes, under keys such as
// "ml_wt commit" and "ml_wt retry".
func countDuring(f func()) map[string]uint64 {
	before := tm.Stats()
	f()
	change := map[string]uint64{}
	for m, s := range tm.Stats() {
		change[string(m)+" commit"] = s.Commits - before[m].Commits
		for reason, n := range s.Aborts {
			change[string(m)+" "+reason] = n - before[m].Aborts[reason]
		}
	}
	maps.DeleteFunc(change, func(_ string, n uint64) bool { return n == 0 })
	return change
}

func TestStats(t *testing.T) {
	var v, other tm.Var[int]
	read, write := func(tx *tm.Tx) { v.Get(tx) }, func(tx *tm.Tx) { v.Set(tx, 1) }
	store := func() { v.Store(0) }
	for _, c := range []struct {
		method tm.Method
		run    func()
		want   string
	}{
		{tm.MLWT, store, "ml_wt commit:1"},
		{tm.GLWT, store, "gl_wt commit:1"},
		{tm.Serial, store, "serial commit:1"},
		{tm.SerialIrr, store, "serialirr commit:1"},
		{tm.SerialIrrOnWrite, func() { Do(read); store() }, "serialirr commit:1 serialirr_onwrite commit:1"},
		{tm.MLWT, func() { Do((*tm.Tx).Irrevocable) }, "serialirr commit:1"},
		{tm.MLWT, func() { _ = tm.Atomically(func(*tm.Tx) error { return errTest }) }, "ml_wt cancel:1"},
		{tm.MLWT, func() { panicOf(func() { Do(func(*tm.Tx) { panic(0) }) }) }, "ml_wt panic:1"},
		{tm.MLWT, func() { panicOf(func() { Do((*tm.Tx).Retry) }) }, "ml_wt retry:1"},
		{tm.MLWT, func() { Interleave(read, store, read) }, "ml_wt commit:2 ml_wt validate-read:1"},
		{tm.MLWT, func() { Interleave(read, store, write) }, "ml_wt commit:2 ml_wt validate-write:1"},
		{tm.MLWT, func() { Interleave(read, store, func(tx *tm.Tx) { other.Set(tx, 1) }) }, "ml_wt commit:2 ml_wt validate-commit:1"},
		{tm.MLWT, func() { Interleave(read, store, (*tm.Tx).Irrevocable) }, "ml_wt commit:1 ml_wt needs-serial:1 serialirr commit:1"},
	} {
		Use(t, c.method)
		Equal(t, "counts under "+string(c.method), fmt.Sprint(countDuring(c.run)), "map["+c.want+"]")
	}
}
