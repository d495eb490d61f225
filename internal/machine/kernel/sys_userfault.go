package kernel

import (
	"errors"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/files"
	"github.com/powertm/powertm/internal/machine/memory"
)

func init() {
	defineSyscalls(row(364, "userfaultfd", "x", sysUserfaultfd, "missing pages of private anonymous memory, and no optional features"))
}

// A userfault is a userfaultfd: it lets a program supply its own pages.
type userfault struct {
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
	uffdAPI        = 0xc018aa3f
	uffdRegister   = 0xc020aa00
	uffdUnregister = 0x4010aa01
	uffdWake       = 0x4010aa02
	uffdCopy       = 0xc028aa03
	uffdZeroPage   = 0xc020aa04

	uffdVersion     = 0xaa
	uffdUserOnly    = 1
	uffdModeMissing = 1
	uffdDontWake    = 1
	uffdMessageSize = 32
)

func sysUserfaultfd(t *Task, a abi.Args) (uint64, error) {
	flags := a.Int(0)
	if flags&^(unix.O_CLOEXEC|unix.O_NONBLOCK|uffdUserOnly) != 0 {
		return 0, unix.EINVAL
	}
	u := &userfault{space: t.mm.Space}
	fd, setReady, err := files.Install(t, u, flags&unix.O_NONBLOCK != 0, flags&unix.O_CLOEXEC != 0)
	u.setReady = setReady
	return uint64(fd), err
}

// awaitPage blocks until a missing page is worth another try, and reports
// whether it is.
func (t *Task) awaitPage(addr uint64, access memory.Access) bool {
	region, _ := t.mm.RegionAt(addr)
	waiting := true
	region.Pager.Request(addr, access, func() {
		if waiting {
			t.wake(nil)
		}
	})
	// A fault in user code lets signals in. One in the kernel cannot be restarted.
	err := t.block(wait{killable: t.entry.vector != vectorDataStorage}, abi.Forever)
	waiting = false
	return err == nil
}

func (u *userfault) Request(addr uint64, access memory.Access, retry func()) {
	u.requests = append(u.requests, &pageRequest{page: memory.PageStart(addr), access: access, retry: retry})
	u.setReady(true)
}

func (u *userfault) update() {
	u.setReady(slices.ContainsFunc(u.requests, func(r *pageRequest) bool { return !r.told }))
}

func (u *userfault) Read(_ files.Task, buf []byte) (n int, err error) {
	const eventPageFault = 0x12
	if len(buf) < uffdMessageSize {
		return 0, unix.EINVAL
	}
	for _, r := range u.requests {
		if !r.told && n+uffdMessageSize <= len(buf) {
			message := [4]uint64{eventPageFault, 0, r.page}
			if r.access == memory.Write {
				message[1] = 1
			}
			encode(buf[n:], message)
			r.told, n = true, n+uffdMessageSize
		}
	}
	if u.update(); n == 0 {
		return 0, unix.EAGAIN
	}
	return n, nil
}

func (u *userfault) Ioctl(t files.Task, request uint32, arg uint64) (uint64, error) {
	if request == uffdAPI {
		api, err := abi.Get[[2]uint64](t, arg)
		if err == nil && api != [2]uint64{uffdVersion, 0} {
			err = unix.EINVAL
		}
		if err != nil {
			return 0, err
		}
		return 0, abi.Put(t, arg+16, uint64(1<<(uffdAPI&0xff)|1<<(uffdRegister&0xff)|1<<(uffdUnregister&0xff)))
	}

	// The rest start with a range. uffdCopy has its source in the middle of that.
	var words [4]uint64
	count := map[uint32]int{uffdRegister: 3, uffdUnregister: 2, uffdWake: 2, uffdCopy: 4, uffdZeroPage: 3}[request]
	for i := range count {
		var err error
		if words[i], err = abi.Get[uint64](t, arg+8*uint64(i)); err != nil {
			return 0, err
		}
	}
	start, size, mode, source := words[0], words[1], words[2], uint64(0)
	if request == uffdCopy {
		source, size, mode = words[1], words[2], words[3]
	}
	end, err := pageRange(start, size)
	if err != nil || size == 0 || end-start != size {
		return 0, unix.EINVAL
	}
	result := arg + 8*uint64(count)
	switch request {
	case uffdRegister:
		if mode != uffdModeMissing || !u.space.Every(start, end, memory.Region.IsAnonymous) {
			return 0, unix.EINVAL
		}
		if err := u.space.SetPager(start, end, u); err != nil {
			return 0, mappingError(err)
		}
		return 0, abi.Put(t, result, uint64(1<<(uffdWake&0xff)|1<<(uffdCopy&0xff)|1<<(uffdZeroPage&0xff)))
	case uffdUnregister:
		if err := u.space.SetPager(start, end, nil); err != nil {
			return 0, mappingError(err)
		}
	case uffdCopy, uffdZeroPage:
		done, err := u.supply(t, start, end, source, request == uffdCopy)
		if mode&uffdDontWake == 0 {
			u.wake(start, start+done)
		}
		if done == 0 {
			return 0, errors.Join(err, abi.Put(t, result, -int64(errnoOf(err))))
		}
		if err != nil {
			err = unix.EAGAIN
		}
		return 0, errors.Join(abi.Put(t, result, done), err)
	}
	u.wake(start, end)
	return 0, nil
}

func (u *userfault) supply(t files.Task, start, end, source uint64, copying bool) (done uint64, err error) {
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

func (u *userfault) wake(start, end uint64) {
	u.requests = slices.DeleteFunc(u.requests, func(r *pageRequest) bool {
		within := start <= r.page && r.page < end
		if within {
			r.retry()
		}
		return within
	})
	u.update()
}

func (u *userfault) Close() {
	for _, region := range u.space.Regions() {
		if region.Pager == u {
			_ = u.space.SetPager(region.Start, region.End, nil) // only splitting a region can fail
		}
	}
	for _, r := range u.requests {
		r.retry()
	}
}
