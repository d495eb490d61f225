package sigctx

import (
	"runtime/debug"
	"unsafe"
)

// Self returns the memory of this process. An address that is not mapped gives
// an error rather than a fault. Nothing stops a write from landing on the
// wrong object, so use it on contexts that Linux made, while their handlers wait.
func Self() Memory { return self{} }

type self struct{}

func (self) ReadAt(p []byte, off int64) (int, error)  { return access(p, uint64(off), false) }
func (self) WriteAt(p []byte, off int64) (int, error) { return access(p, uint64(off), true) }

func access(p []byte, addr uint64, write bool) (n int, err error) {
	const firstPage = 4096 // the runtime dies if it sees a pointer below this
	end := addr + uint64(len(p))
	if addr < firstPage || end < addr || end != uint64(uintptr(end)) {
		return counted(0, len(p))
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if recover() != nil {
			err = errAddress
		}
	}()
	move(p, uintptr(addr), write, &n)
	return n, nil
}

// move counts the bytes in *n as it goes, since a fault may end it.
//
// addr may be wild. It is a pointer only inside this loop, which calls nothing,
// so the garbage collector never has to make sense of it.
//
//go:noinline
//go:norace
//go:nocheckptr
func move(p []byte, addr uintptr, write bool, n *int) {
	for i := range p {
		if foreign := (*byte)(unsafe.Add(nil, addr+uintptr(i))); write {
			*foreign = p[i]
		} else {
			p[i] = *foreign
		}
		*n = i + 1
	}
}
