// Package userfault is userfaultfd, by which a program supplies its own pages.
package userfault

import (
	"errors"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/files"
	"github.com/powertm/powertm/internal/machine/memory"
)

// A device is a userfaultfd, and the [memory.Pager] of the regions that it serves.
type device struct {
	space    *memory.Space
	setReady func(bool)
	requests []*pageRequest
}

type pageRequest struct {
	page   uint64
	access memory.Access
	retry  func()
	told   bool // the program has read of it
}

// The requests, whose upper half holds the direction and the structure's size.
const (
	API        = 0xc018aa3f
	Register   = 0xc020aa00
	Unregister = 0x4010aa01
	Wake       = 0x4010aa02
	Copy       = 0xc028aa03
	ZeroPage   = 0xc020aa04

	Version     = 0xaa
	userOnly    = 1
	modeMissing = 1
	dontWake    = 1
	messageSize = 32
)

// Open gives the task a descriptor for its address space.
func Open(t files.Task, space *memory.Space, flags int) (uint64, error) {
	if flags&^(unix.O_CLOEXEC|unix.O_NONBLOCK|userOnly) != 0 {
		return 0, unix.EINVAL
	}
	u := &device{space: space}
	fd, setReady, err := files.Install(t, u, flags&unix.O_NONBLOCK != 0, flags&unix.O_CLOEXEC != 0)
	u.setReady = setReady
	return uint64(fd), err
}

func (u *device) Request(addr uint64, access memory.Access, retry func()) {
	u.requests = append(u.requests, &pageRequest{page: memory.PageStart(addr), access: access, retry: retry})
	u.setReady(true)
}

func (u *device) update() {
	u.setReady(slices.ContainsFunc(u.requests, func(r *pageRequest) bool { return !r.told }))
}

func (u *device) Read(_ files.Task, buf []byte) (n int, err error) {
	const eventPageFault = 0x12
	if len(buf) < messageSize {
		return 0, unix.EINVAL
	}
	for _, r := range u.requests {
		if !r.told && n+messageSize <= len(buf) {
			message := [4]uint64{eventPageFault, 0, r.page}
			if r.access == memory.Write {
				message[1] = 1
			}
			abi.Encode(buf[n:], message)
			r.told, n = true, n+messageSize
		}
	}
	if u.update(); n == 0 {
		return 0, unix.EAGAIN
	}
	return n, nil
}

func (u *device) Ioctl(t files.Task, request uint32, arg uint64) (uint64, error) {
	if request == API {
		api, err := abi.Get[[2]uint64](t, arg)
		if err == nil && api != [2]uint64{Version, 0} {
			err = unix.EINVAL
		}
		if err != nil {
			return 0, err
		}
		return 0, abi.Put(t, arg+16, uint64(1<<(API&0xff)|1<<(Register&0xff)|1<<(Unregister&0xff)))
	}

	// The rest start with a range. Copy has its source in the middle of that.
	var words [4]uint64
	count := map[uint32]int{Register: 3, Unregister: 2, Wake: 2, Copy: 4, ZeroPage: 3}[request]
	for i := range count {
		var err error
		if words[i], err = abi.Get[uint64](t, arg+8*uint64(i)); err != nil {
			return 0, err
		}
	}
	start, size, mode, source := words[0], words[1], words[2], uint64(0)
	if request == Copy {
		source, size, mode = words[1], words[2], words[3]
	}
	end, err := abi.PageRange(start, size)
	if err != nil || size == 0 || end-start != size {
		return 0, unix.EINVAL
	}
	result := arg + 8*uint64(count)
	switch request {
	case Register:
		if mode != modeMissing || !u.space.Every(start, end, memory.Region.IsAnonymous) {
			return 0, unix.EINVAL
		}
		if err := u.space.SetPager(start, end, u); err != nil {
			return 0, abi.MappingError(err)
		}
		return 0, abi.Put(t, result, uint64(1<<(Wake&0xff)|1<<(Copy&0xff)|1<<(ZeroPage&0xff)))
	case Unregister:
		if err := u.space.SetPager(start, end, nil); err != nil {
			return 0, abi.MappingError(err)
		}
	case Copy, ZeroPage:
		done, err := u.supply(t, start, end, source, request == Copy)
		if mode&dontWake == 0 {
			u.wake(start, start+done)
		}
		if done == 0 {
			return 0, errors.Join(err, abi.Put(t, result, -int64(abi.ErrnoOf(err))))
		}
		if err != nil {
			err = unix.EAGAIN
		}
		return 0, errors.Join(abi.Put(t, result, done), err)
	}
	u.wake(start, end)
	return 0, nil
}

func (u *device) supply(t files.Task, start, end, source uint64, copying bool) (done uint64, err error) {
	contents := make([]byte, memory.PageSize)
	for page := start; page < end; page += memory.PageSize {
		if copying {
			if err := t.CopyIn(source+done, contents); err != nil {
				return done, err
			}
		}
		switch region, _ := u.space.RegionAt(page); {
		case region.Pager != u:
			return done, unix.ENOENT
		case u.space.IsResident(page):
			return done, unix.EEXIST
		case u.space.Supply(page, contents) != nil:
			return done, unix.ENOMEM
		}
		done += memory.PageSize
	}
	return done, nil
}

func (u *device) wake(start, end uint64) {
	u.requests = slices.DeleteFunc(u.requests, func(r *pageRequest) bool {
		within := start <= r.page && r.page < end
		if within {
			r.retry()
		}
		return within
	})
	u.update()
}

func (u *device) Close() {
	for _, region := range u.space.Regions() {
		if region.Pager == u {
			_ = u.space.SetPager(region.Start, region.End, nil) // only splitting a region can fail
		}
	}
	for _, r := range u.requests {
		r.retry()
	}
}
