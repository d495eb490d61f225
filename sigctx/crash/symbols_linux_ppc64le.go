//go:build !race

package crash

import (
	"unsafe"

	"github.com/powertm/powertm/sigctx"
)

// runtime.FuncForPC and runtime.CallersFrames allocate, so a signal handler
// cannot call them. These are the functions beneath them. Go has promised to
// keep their signatures (go.dev/issue/67401), and the types mirror the runtime's.

//nolint:unused // the runtime uses the fields
type funcInfo struct{ function, module unsafe.Pointer }

//nolint:unused // the runtime uses the fields
type inlineUnwinder struct {
	f    funcInfo
	tree unsafe.Pointer
}

//nolint:unused // the runtime uses the fields
type inlineFrame struct {
	pc    uintptr
	index int32
}

//nolint:unused // the runtime uses the fields
type srcFunc struct {
	module             unsafe.Pointer
	nameOff, startLine int32
	funcID             uint8
}

//go:linkname findfunc runtime.findfunc
func findfunc(pc uintptr) funcInfo

//go:linkname funcline1 runtime.funcline1
func funcline1(f funcInfo, pc uintptr, strict bool) (file string, line int32)

//go:linkname newInlineUnwinder runtime.newInlineUnwinder
func newInlineUnwinder(f funcInfo, pc uintptr) (inlineUnwinder, inlineFrame)

//go:linkname inlinedFunc runtime.(*inlineUnwinder).srcFunc
//go:noescape
func inlinedFunc(u *inlineUnwinder, frame inlineFrame) srcFunc

//go:linkname funcName runtime.srcFunc.name
func funcName(f srcFunc) string

func placeOf(pc uint64) Place {
	f := findfunc(uintptr(pc))
	if f.function == nil {
		return Place{PC: pc}
	}
	file, line := funcline1(f, uintptr(pc), false)
	unwinder, frame := newInlineUnwinder(f, uintptr(pc))
	return Place{PC: pc, Function: funcName(inlinedFunc(&unwinder, frame)), File: file, Line: int(line)}
}

// callerOf returns the call that the link register points after. If that is in
// the same function, it is only the function's own latest call.
func callerOf(r *sigctx.Registers) Place {
	call := r.LR - 4
	if caller := findfunc(uintptr(call)); caller.function == nil || caller == findfunc(uintptr(r.NIP)) {
		return Place{}
	}
	return placeOf(call)
}
