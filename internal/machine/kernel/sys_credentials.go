package kernel

import (
	"encoding/binary"
	"math"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/host"
)

// A task that has changed its IDs lends them to the host's thread for as long as
// it is in the kernel. So it is the host's Linux that decides what the task may do.

func init() {
	const asRoot = "only if tmrun runs as root; see [dropping privileges](../guides/existing-projects.md#dropping-privileges)"
	users := func(c *host.Credentials) *host.IDs { return &c.User }
	groups := func(c *host.Credentials) *host.IDs { return &c.Group }
	value := func(get func(*host.Credentials) uint32) func(*Task, abi.Args) (uint64, error) {
		return func(t *Task, _ abi.Args) (uint64, error) { return uint64(get(t.credentials)), nil }
	}
	effectiveUser := value(func(c *host.Credentials) uint32 { return c.User.Effective })
	effectiveGroup := value(func(c *host.Credentials) uint32 { return c.Group.Effective })
	defineSyscalls(
		row(24, "getuid", "", value(func(c *host.Credentials) uint32 { return c.User.Real })),
		row(49, "geteuid", "", effectiveUser),
		row(47, "getgid", "", value(func(c *host.Credentials) uint32 { return c.Group.Real })),
		row(50, "getegid", "", effectiveGroup),
		row(165, "getresuid", "xxx", getIDs(users)),
		row(170, "getresgid", "xxx", getIDs(groups)),
		row(80, "getgroups", "dx", sysGetgroups),
		row(23, "setuid", "d", setIDs(users, oneID), asRoot),
		row(46, "setgid", "d", setIDs(groups, oneID), asRoot),
		row(70, "setreuid", "dd", setIDs(users, twoIDs), asRoot),
		row(71, "setregid", "dd", setIDs(groups, twoIDs), asRoot),
		row(164, "setresuid", "ddd", setIDs(users, threeIDs), asRoot),
		row(169, "setresgid", "ddd", setIDs(groups, threeIDs), asRoot),
		row(81, "setgroups", "dx", sysSetgroups, asRoot),
		row(138, "setfsuid", "d", effectiveUser, "no effect"),
		row(139, "setfsgid", "d", effectiveGroup, "no effect"),
		row(183, "capget", "xx", sysCapget, "a guest has tmrun's own, or none once it has given up root"),
	)
}

// assumeCredentials is called when the task's coroutine starts to run.
func (t *Task) assumeCredentials() {
	if t.credentials == host.Own() {
		return
	}
	// They have worked before. To go on as root would be worse than to stop.
	if err := t.credentials.Assume(); err != nil {
		panic("a thread cannot give up root again: " + err.Error())
	}
	t.assumed = true
}

// resignCredentials is called when it stops.
func (t *Task) resignCredentials() {
	if t.assumed {
		t.credentials.Resign()
		t.assumed = false
	}
}

func (t *Task) setCredentials(next *host.Credentials) error {
	old := t.credentials
	if next.Equal(old) {
		return nil
	}
	t.resignCredentials()
	if next.Equal(host.Own()) {
		next = host.Own()
	} else if err := next.Assume(); err != nil {
		t.assumeCredentials()
		return err
	}
	t.credentials, t.assumed = next, next != host.Own()
	if next.User.Effective != old.User.Effective || next.Group.Effective != old.Group.Effective {
		t.process.settings.dumpable = false
	}
	return nil
}

// forgetSavedIDs is what exec does to credentials.
func (t *Task) forgetSavedIDs() {
	if next := *t.credentials; t.credentials != host.Own() {
		next.User.Saved, next.Group.Saved = next.User.Effective, next.Group.Effective
		t.credentials = &next // the host's thread has never had them
	}
}

func getIDs(kind func(*host.Credentials) *host.IDs) func(*Task, abi.Args) (uint64, error) {
	return func(t *Task, a abi.Args) (uint64, error) {
		ids := kind(t.credentials)
		for i, id := range []uint32{ids.Real, ids.Effective, ids.Saved} {
			if err := abi.Put(t, a[i], id); err != nil {
				return 0, err
			}
		}
		return 0, nil
	}
}

// An idRule returns what a call makes of three IDs, or why it refuses.
type idRule func(old host.IDs, a abi.Args, privileged bool) (host.IDs, error)

func setIDs(kind func(*host.Credentials) *host.IDs, rule idRule) func(*Task, abi.Args) (uint64, error) {
	return func(t *Task, a abi.Args) (_ uint64, err error) {
		next := *t.credentials
		if *kind(&next), err = rule(*kind(&next), a, next.User.Effective == 0); err != nil {
			return 0, err
		}
		return 0, t.setCredentials(&next)
	}
}

// sameID in an argument leaves that ID as it is.
const sameID = math.MaxUint32

func idOr(arg uint64, old uint32) uint32 {
	if uint32(arg) == sameID {
		return old
	}
	return uint32(arg)
}

func oneID(old host.IDs, a abi.Args, privileged bool) (host.IDs, error) {
	switch id := uint32(a[0]); {
	case id == sameID:
		return old, unix.EINVAL
	case privileged:
		return host.IDs{Real: id, Effective: id, Saved: id}, nil
	case id == old.Real || id == old.Saved:
		return host.IDs{Real: old.Real, Effective: id, Saved: old.Saved}, nil
	}
	return old, unix.EPERM
}

func twoIDs(old host.IDs, a abi.Args, privileged bool) (host.IDs, error) {
	next := host.IDs{Real: idOr(a[0], old.Real), Effective: idOr(a[1], old.Effective), Saved: old.Saved}
	if !privileged && (next.Real != old.Real && next.Real != old.Effective || !old.Has(next.Effective)) {
		return old, unix.EPERM
	}
	if uint32(a[0]) != sameID || uint32(a[1]) != sameID && next.Effective != old.Real {
		next.Saved = next.Effective
	}
	return next, nil
}

func threeIDs(old host.IDs, a abi.Args, privileged bool) (host.IDs, error) {
	next := host.IDs{Real: idOr(a[0], old.Real), Effective: idOr(a[1], old.Effective), Saved: idOr(a[2], old.Saved)}
	if !privileged && (!old.Has(next.Real) || !old.Has(next.Effective) || !old.Has(next.Saved)) {
		return old, unix.EPERM
	}
	return next, nil
}

func sysGetgroups(t *Task, a abi.Args) (uint64, error) {
	groups := t.credentials.Supplementary
	switch room := a.Int(0); {
	case room == 0:
		return uint64(len(groups)), nil
	case room < len(groups):
		return 0, unix.EINVAL
	}
	data, _ := binary.Append(nil, binary.LittleEndian, groups) // which have a fixed size
	return uint64(len(groups)), t.CopyOut(a[1], data)
}

func sysSetgroups(t *Task, a abi.Args) (uint64, error) {
	const most = 65536 // NGROUPS_MAX
	next, count := *t.credentials, a.Int(0)
	if next.User.Effective != 0 {
		return 0, unix.EPERM
	} else if count < 0 || count > most {
		return 0, unix.EINVAL
	}
	data := make([]byte, 4*count)
	if err := t.CopyIn(a[1], data); err != nil {
		return 0, err
	}
	next.Supplementary = make([]uint32, count)
	_, _ = binary.Decode(data, binary.LittleEndian, next.Supplementary) // which is as long
	slices.Sort(next.Supplementary)
	return 0, t.setCredentials(&next)
}

func sysCapget(t *Task, a abi.Args) (uint64, error) {
	header, err := abi.Get[unix.CapUserHeader](t, a[0])
	if err != nil {
		return 0, err
	}
	if header.Version != unix.LINUX_CAPABILITY_VERSION_3 {
		// Which is how a program asks for the version.
		if err = abi.Put(t, a[0], uint32(unix.LINUX_CAPABILITY_VERSION_3)); err == nil && a[1] != 0 {
			err = unix.EINVAL
		}
		return 0, err
	}
	if _, err := t.findTask(int(header.Pid)); err != nil {
		return 0, err
	}
	var sets [2]unix.CapUserData
	if err := unix.Capget(&unix.CapUserHeader{Version: header.Version}, &sets[0]); err != nil {
		return 0, err
	}
	if !t.credentials.User.Has(0) && t.credentials != host.Own() { // the host's thread keeps them, to come back
		sets[0].Permitted, sets[1].Permitted = 0, 0
	}
	return 0, abi.PutOptional(t, a[1], sets)
}
