package ptrace

import (
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/memory"
)

// iovecs reads an array of struct iovec, and leaves out the empty ones.
func iovecs(t Task, addr, count uint64) (all []abi.Iovec, err error) {
	const maxCount = 1024
	if count > maxCount {
		return nil, unix.EINVAL
	}
	for i := range count {
		switch v, err := abi.Get[abi.Iovec](t, addr+16*i); {
		case err != nil:
			return nil, err
		case int64(v.Size) < 0:
			return nil, unix.EINVAL
		case v.Size > 0:
			all = append(all, v)
		}
	}
	return all, nil
}

func consume(all []abi.Iovec, n uint64) []abi.Iovec {
	if all[0].Base, all[0].Size = all[0].Base+n, all[0].Size-n; all[0].Size == 0 {
		return all[1:]
	}
	return all
}

// copyBetween copies to or from another process, as far as both sides allow.
func copyBetween(t Task, a abi.Args, write bool) (done uint64, err error) {
	if a[5] != 0 {
		return 0, unix.EINVAL
	}
	local, err := iovecs(t, a[1], a[2])
	if err != nil {
		return 0, err
	}
	remote, err := iovecs(t, a[3], a[4])
	if err != nil || len(local) == 0 || len(remote) == 0 {
		return 0, err
	}
	other, ok := t.Find(a.Int(0))
	if !ok {
		return 0, unix.ESRCH
	} else if other.PID() != t.PID() && !other.Inspectable() {
		return 0, unix.EPERM
	}
	// The caller may block on a page of its own, while the other exits.
	mm, release := other.HoldMemory()
	defer release()

	const maxTransfer = 1<<31 - memory.PageSize
	var buffer [4096]byte
	for len(local) > 0 && len(remote) > 0 && done < maxTransfer {
		here, there := local[0], remote[0]
		chunk := buffer[:min(uint64(len(buffer)), here.Size, there.Size,
			memory.PageSize-memory.PageOffset(here.Base), memory.PageSize-memory.PageOffset(there.Base))]
		if write {
			err = copyThrough(chunk, t, here.Base, mm, there.Base)
		} else {
			err = copyThrough(chunk, mm, there.Base, t, here.Base)
		}
		if err != nil {
			break
		}
		n := uint64(len(chunk))
		local, remote, done = consume(local, n), consume(remote, n), done+n
	}
	if done > 0 {
		err = nil
	}
	return done, err
}

func copyThrough(chunk []byte, from abi.Memory, fromAddr uint64, to abi.Memory, toAddr uint64) error {
	if err := from.CopyIn(fromAddr, chunk); err != nil {
		return err
	}
	return to.CopyOut(toAddr, chunk)
}
