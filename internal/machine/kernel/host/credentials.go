package host

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// IDs are a process's user IDs, or its group IDs.
type IDs struct{ Real, Effective, Saved uint32 }

// Has reports whether id is one of the three.
func (ids IDs) Has(id uint32) bool { return id == ids.Real || id == ids.Effective || id == ids.Saved }

// Credentials say who a thread is. They are replaced, never changed.
type Credentials struct {
	User, Group   IDs
	Supplementary []uint32
}

// Equal reports whether both are the same in all respects.
func (c *Credentials) Equal(other *Credentials) bool {
	return c.User == other.User && c.Group == other.Group && slices.Equal(c.Supplementary, other.Supplementary)
}

// Own returns the credentials of this process. It must first be called before any Assume.
var Own = sync.OnceValue(func() *Credentials {
	ids := func(actual, effective, saved int) IDs { return IDs{uint32(actual), uint32(effective), uint32(saved)} }
	own := &Credentials{User: ids(unix.Getresuid()), Group: ids(unix.Getresgid())}
	groups, _ := unix.Getgroups() // cannot fail
	for _, group := range groups {
		own.Supplementary = append(own.Supplementary, uint32(group))
	}
	return own
})

// Assume makes the host take the calling goroutine for c, until it calls Resign.
// Only root can do that. The saved user ID stays root's, as the way back, and a
// program that the goroutine starts loses it at exec.
//
// These are Linux's own calls, which change one thread. Those of package unix
// would change them all, and with that the other guests and machines.
func (c *Credentials) Assume() error {
	if own := Own().User; own.Effective != 0 || own.Saved != 0 {
		return unix.EPERM
	}
	runtime.LockOSThread()
	err := c.setGroups(c)
	if err == nil {
		err = setIDs(unix.SYS_SETRESUID, c.User)
	}
	if err != nil {
		_ = c.setGroups(Own()) // which fails only if nothing has changed
		runtime.UnlockOSThread()
	}
	return err
}

// Resign undoes a call of Assume that succeeded.
func (c *Credentials) Resign() {
	if err := errors.Join(setIDs(unix.SYS_SETRESUID, Own().User), c.setGroups(Own())); err != nil {
		panic(fmt.Sprint("a thread cannot become root again: ", err))
	}
	runtime.UnlockOSThread()
}

// setGroups gives the thread the groups of to, on its way to or from c. It leaves a
// list that is the same alone, since a user namespace may refuse to set any.
func (c *Credentials) setGroups(to *Credentials) error {
	if !slices.Equal(c.Supplementary, Own().Supplementary) {
		if err := setSupplementary(to.Supplementary); err != nil {
			return err
		}
	}
	return setIDs(unix.SYS_SETRESGID, to.Group)
}

func setIDs(call uintptr, ids IDs) error {
	const unchanged = ^uintptr(0)
	if _, _, errno := unix.RawSyscall(call, uintptr(ids.Real), uintptr(ids.Effective), unchanged); errno != 0 {
		return errno
	}
	return nil
}

// setSupplementary hands the list's address straight to the call, which only reads it.
func setSupplementary(groups []uint32) error {
	if _, _, errno := unix.RawSyscall(unix.SYS_SETGROUPS, uintptr(len(groups)), uintptr(unsafe.Pointer(unsafe.SliceData(groups))), 0); errno != 0 {
		return errno
	}
	return nil
}
