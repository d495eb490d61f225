package callsite

import (
	"testing"

	"github.com/powertm/powertm/internal/binary/symbols"
)

func TestOwn(t *testing.T) {
	in := func(function, file string) symbols.Location {
		return symbols.Location{Function: function, File: file, Line: 1}
	}
	bare := func(function, module string) symbols.Location {
		return symbols.Location{Function: function, Module: module}
	}
	for name, c := range map[string]struct {
		stack []symbols.Location
		want  int
	}{
		"own":            {[]symbols.Location{in("f", "f.c"), in("main", "f.c")}, 0},
		"header":         {[]symbols.Location{in("__TM_begin", "/usr/lib/gcc/12/include/htmxlintrin.h"), in("f", "f.c")}, 1},
		"static library": {[]symbols.Location{bare("_IO_puts", "a.out"), in("f", "f.c")}, 1},
		"no lines":       {[]symbols.Location{bare("", "/lib/libc.so.6"), bare("f", "a.out"), bare("main", "a.out")}, 1},
		"static libitm":  {[]symbols.Location{in("begin", "tx.c"), in("_ITM_beginTransaction", "x.S"), in("f", "f.c")}, 2},
		"Go":             {[]symbols.Location{in(module+"htm.Try", "t.go"), in("sync/atomic.Add", "a.go"), in("bank.Move", "b.go")}, 2},
		"our own tests":  {[]symbols.Location{in(module+"htm.Try", "t.go"), in(module+"htm.TestTry", "t_test.go")}, 1},
		"our examples":   {[]symbols.Location{in(module+"examples/x.F", "x.go"), in("main.main", "m.go")}, 0},
		"all library":    {[]symbols.Location{in("runtime.gcBgMarkWorker", "mgc.go"), in("runtime.goexit", "asm.s")}, 0},
	} {
		if got := Own(c.stack); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

func TestCopiesOfALineAreOneStack(t *testing.T) {
	var table Table
	at := func(pc uint64, line int) []symbols.Location {
		return []symbols.Location{{PC: pc, Function: "f", Line: line}}
	}
	if table.Stack(at(4, 7)) != table.Stack(at(8, 7)) || table.Stack(at(4, 0)) == table.Stack(at(8, 0)) {
		t.Error("a stack goes by its lines, and only without them by its addresses")
	}
}
