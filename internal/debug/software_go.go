package debug

import (
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug/expr"
	"github.com/powertm/powertm/internal/wire"
)

const goPackage = "github.com/powertm/powertm/runtime/tm."

var goRuntime = runtime{
	marker: goPackage + "(*descriptor).begin",
	begin:  goPackage + "(*descriptor).begin", commit: goPackage + "(*descriptor).commit",
	aborts: []string{goPackage + "(*transaction).restart", goPackage + "(*descriptor).cancel"},
	read:   readGoAttempt,
	reason: func(in *inspector) (wire.Reason, bool) {
		if d, ok := goDescriptor(in); ok && in.uint(in.field(d, "aborting")) != 0 {
			return wire.Reason(in.uint(in.field(d, "reason"))), true
		}
		return wire.Cancel, true // the body returned an error
	},
	commitReturnsBool: true,
}

// goDescriptor finds the descriptor that the thread's goroutine owns.
func goDescriptor(in *inspector) (expr.Value, bool) {
	const mostDescriptors = 1 << 16
	g := in.session.goroutineOf(in.thread, in.frame.PC)
	newest := in.field(in.check(in.Eval("'"+goPackage+"registry'")), "newest.v")
	descriptor, known := in.TypeNamed(goPackage + "descriptor")
	for addr, n := in.uint(newest), 0; known && g != 0 && addr != 0 && n < mostDescriptors; n++ {
		d := expr.At(descriptor, addr)
		if in.word(in.field(d, "owner").Addr) == g {
			return d, true
		}
		addr = in.uint(in.field(d, "older"))
	}
	return expr.Value{}, false
}

func readGoAttempt(in *inspector) *SoftwareTransaction {
	d, ok := goDescriptor(in)
	if !ok {
		return nil
	}
	t := &SoftwareTransaction{
		Runtime: "runtime/tm",
		Method:  wire.Method(in.uint(in.field(d, "method"))),
		Depth:   int(in.uint(in.field(d, "level.depth"))) + 1,
		Attempt: int(in.uint(in.field(d, "attempt"))),
	}
	if in.err != nil {
		return nil
	}
	vars := goVars{inspector: in}
	entries := func(log string, describe func(entry expr.Value) LoggedAccess) {
		listed, length := goLog(in, in.field(d, log))
		for _, entry := range listed {
			access := describe(entry)
			if in.err == nil && !slices.ContainsFunc(t.Accesses, func(a LoggedAccess) bool { return a.Addr == access.Addr && a.Write == access.Write }) {
				t.Accesses = append(t.Accesses, access)
			}
		}
		t.Unplaced += length - len(listed)
	}
	entries("reads", func(orec expr.Value) LoggedAccess {
		access, _ := vars.at(in.uint(orec))
		return access
	})
	entries("writes", func(entry expr.Value) LoggedAccess {
		access, valueType := vars.at(in.uint(in.field(entry, "orec")))
		access.Write = true
		if isScalar := in.word(in.field(entry, "values").Addr) == 0; isScalar {
			if valueType == nil {
				valueType = expr.Long
			}
			access.Old = new(expr.FromBits(valueType, in.uint(in.field(entry, "scalar"))))
		}
		if valueType != nil {
			access.New = new(expr.At(valueType, access.Addr+goValueOffset).Snapshot(in))
		}
		return access
	})
	t.LogErr = in.err
	return t
}

// goLog returns the first entries of a log, which are in its full chunks and then its top.
func goLog(in *inspector, log expr.Value) (entries []expr.Value, length int) {
	add := func(chunk expr.Value, size string) {
		array, n := in.field(chunk, "array"), in.uint(in.field(chunk, size))
		for i := uint64(0); i < n && len(entries) < maxLogged; i++ {
			entries = append(entries, in.check(array.Index(i, in)))
		}
	}
	below, top := in.uint(in.field(log, "below")), in.field(log, "top")
	for i := uint64(0); uint64(len(entries)) < min(below, maxLogged) && i < maxLogged; i++ {
		chunks := in.check(in.field(log, "chunks").Deref(in))
		add(in.check(chunks.Index(i, in)), "cap")
	}
	add(top, "len")
	return entries, int(below + in.uint(in.field(top, "len")))
}

// A tm.Var is its ownership record and then its value.
const goValueOffset = 8

// goVars names a tm.Var: one that is part of a global, or that a global points to.
type goVars struct {
	*inspector
	pointers map[uint64]uint64 // from the contents of the program's globals to where they are
}

func (v *goVars) at(addr uint64) (access LoggedAccess, valueType *symbols.Type) {
	process := v.session.Symbols
	access.Addr = addr
	isVar := func(t *symbols.Type) bool {
		return len(t.Fields) == 2 && t.Fields[0].Name == "orec" && t.Fields[1].Name == "value"
	}
	if part, ok := process.DescribeUntil(addr, isVar); ok && isVar(part.Type) {
		access.Name = symbols.Printable(part.Name)
		return access, part.Type.Fields[1].Type
	}
	if part, ok := process.Describe(v.pointerTo(addr)); ok && part.Type.Kind == symbols.Pointer && isVar(part.Type.Elem()) {
		access.Name = "*" + symbols.Printable(part.Name)
		return access, part.Type.Elem().Fields[1].Type
	}
	return access, nil
}

func (v *goVars) pointerTo(addr uint64) uint64 {
	if v.pointers == nil {
		v.pointers = map[uint64]uint64{}
		for _, global := range v.session.Symbols.Globals() {
			b := make([]byte, min(global.Type.Size, 1<<12)&^7)
			if strings.HasPrefix(global.Name, "runtime.") || strings.HasPrefix(global.Name, "go:") || len(b) == 0 || expr.Read(v, b, global.Addr) != nil {
				continue
			}
			for offset := 0; offset < len(b); offset += 8 {
				v.pointers[le.Uint64(b[offset:])] = global.Addr + uint64(offset)
			}
		}
	}
	return v.pointers[addr]
}
