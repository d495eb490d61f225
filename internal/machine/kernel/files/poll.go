package files

import (
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// A pollSet is the descriptors of one poll or select.
type pollSet struct {
	fds   []unix.PollFd // the host's
	files []*file       // held
	index []int         // where each goes in the guest's results
}

func (s *pollSet) add(f *file, events uint16, index int) {
	s.fds = append(s.fds, unix.PollFd{Fd: int32(f.host), Events: int16(f.pollable(uint32(events)))})
	s.files = append(s.files, f.hold())
	s.index = append(s.index, index)
}

func (s *pollSet) release() {
	for _, f := range s.files {
		f.drop()
	}
}

func (s *pollSet) outside() bool { return slices.ContainsFunc(s.files, (*file).outside) }

// await polls until collect, which reads s.fds, counts something. It returns 0
// at the deadline.
func (s *pollSet) await(t Task, deadline time.Duration, collect func() int) (int, error) {
	for expired := false; ; {
		if _, err := hostPoll(s.fds); err != nil {
			return 0, err
		}
		if n := collect(); n > 0 || expired {
			return n, nil
		}
		w := Wait{Deadline: deadline, Outside: s.outside}
		for _, fd := range s.fds {
			if fd.Revents == 0 { // a hang-up that select ignores would end every wait at once
				w.FDs = append(w.FDs, fd)
			}
		}
		switch err := t.Wait(w); {
		case errors.Is(err, unix.ETIMEDOUT):
			expired = true
		case errors.Is(err, unix.EINTR):
			return 0, abi.ERESTARTNOHAND
		case err != nil:
			return 0, err
		}
	}
}

// afterMilliseconds returns the deadline for a timeout that is none if negative.
func afterMilliseconds(t Task, ms int) time.Duration {
	if ms < 0 {
		return abi.Forever
	}
	return t.Deadline(time.Duration(ms) * time.Millisecond)
}

// afterTimespec returns the deadline for a timeout that is none if addr is null.
func afterTimespec(t Task, addr uint64) (time.Duration, error) {
	if addr == 0 {
		return abi.Forever, nil
	}
	timeout, err := abi.GetDuration(t, addr)
	return abi.After(t.Now(), timeout), err
}

// storeRemaining updates a timeout with the time left. Like Linux, it leaves
// alone a timeout that it cannot write.
func storeRemaining[T any](t Task, addr uint64, deadline time.Duration, convert func(time.Duration) T) {
	if deadline != abi.Forever {
		_ = abi.Put(t, addr, convert(max(deadline-t.Now(), 0)))
	}
}

func sysPoll(t Task, a abi.Args) (uint64, error) {
	return poll(t, a[0], int(uint32(a[1])), afterMilliseconds(t, a.Int(2)))
}

func sysPpoll(t Task, a abi.Args) (uint64, error) {
	deadline, err := afterTimespec(t, a[2])
	if err != nil {
		return 0, err
	}
	if err := t.SetTemporaryMask(a[3], a[4]); err != nil {
		return 0, err
	}
	defer storeRemaining(t, a[2], deadline, abi.NewTimespec)
	return poll(t, a[0], int(uint32(a[1])), deadline)
}

func poll(t Task, addr uint64, count int, deadline time.Duration) (uint64, error) {
	const size, eventsAt, reventsAt = 8, 4, 6 // struct pollfd
	if count > descriptorLimit(t) {
		return 0, unix.EINVAL
	}
	raw, err := copyIn(t, addr, size*count)
	if err != nil {
		return 0, err
	}
	var set pollSet
	defer set.release()
	revents := make([]uint16, count)
	for i := range count {
		fd := int(int32(binary.LittleEndian.Uint32(raw[size*i:])))
		if f, err := t.Files().get(fd); err == nil {
			set.add(f, binary.LittleEndian.Uint16(raw[size*i+eventsAt:]), i)
		} else if fd >= 0 {
			revents[i] = unix.POLLNVAL
		}
	}
	n, err := set.await(t, deadline, func() (n int) {
		for i, fd := range set.fds {
			revents[set.index[i]] = uint16(fd.Revents)
		}
		for _, events := range revents {
			if events != 0 {
				n++
			}
		}
		return n
	})
	// Only revents is written: other threads may have changed the rest.
	for i, events := range revents {
		field := binary.LittleEndian.AppendUint16(raw[:0], events)
		if err := t.CopyOut(addr+uint64(size*i+reventsAt), field); err != nil {
			return 0, err
		}
	}
	return result(n, err)
}

func sysSelect(t Task, a abi.Args) (uint64, error) {
	deadline := abi.Forever
	if a[4] != 0 {
		tv, err := abi.Get[abi.Timeval](t, a[4])
		if err != nil {
			return 0, err
		}
		const million = 1_000_000 // unlike other calls, select carries excess microseconds
		timeout, err := abi.Timeval{Sec: tv.Sec + tv.Usec/million, Usec: tv.Usec % million}.Duration()
		if err != nil {
			return 0, err
		}
		deadline = abi.After(t.Now(), timeout)
	}
	defer storeRemaining(t, a[4], deadline, abi.NewTimeval)
	return selectSets(t, a.Int(0), [3]uint64(a[1:4]), deadline)
}

func sysPselect6(t Task, a abi.Args) (uint64, error) {
	deadline, err := afterTimespec(t, a[4])
	if err != nil {
		return 0, err
	}
	mask, err := getOptional[struct{ Addr, Size uint64 }](t, a[5])
	if err == nil && mask != nil {
		err = t.SetTemporaryMask(mask.Addr, mask.Size)
	}
	if err != nil {
		return 0, err
	}
	defer storeRemaining(t, a[4], deadline, abi.NewTimespec)
	return selectSets(t, a.Int(0), [3]uint64(a[1:4]), deadline)
}

// selectEvents are the events that put a descriptor in each of select's sets.
var selectEvents = [3]uint16{
	unix.EPOLLIN | unix.EPOLLRDNORM | unix.EPOLLRDBAND | unix.EPOLLHUP | unix.EPOLLERR,
	unix.EPOLLOUT | unix.EPOLLWRNORM | unix.EPOLLWRBAND | unix.EPOLLERR,
	unix.EPOLLPRI,
}

// An fdSet is an fd_set, or nil if the guest passed none.
type fdSet []byte

func (s fdSet) has(fd int) bool { return s != nil && s[fd/8]&(1<<(fd%8)) != 0 }
func (s fdSet) add(fd int)      { s[fd/8] |= 1 << (fd % 8) }

func selectSets(t Task, count int, addrs [3]uint64, deadline time.Duration) (_ uint64, err error) {
	if count < 0 {
		return 0, unix.EINVAL
	}
	// Linux ignores the descriptors beyond its table, which grows by whole words.
	count = min(count, (len(t.Files().slots)|63)+1)
	var asked, found [3]fdSet
	for i, addr := range addrs {
		if addr != 0 {
			if asked[i], err = copyIn(t, addr, (count+63)/64*8); err != nil {
				return 0, err
			}
			found[i] = make(fdSet, len(asked[i]))
		}
	}
	var set pollSet
	defer set.release()
	for fd := range count {
		var events uint16
		for i := range asked {
			if asked[i].has(fd) {
				events |= selectEvents[i]
			}
		}
		if events != 0 {
			f, err := t.Files().get(fd)
			if err != nil {
				return 0, err
			}
			set.add(f, events, fd)
		}
	}
	n, err := set.await(t, deadline, func() (n int) {
		for j, fd := range set.index {
			for i := range asked {
				if asked[i].has(fd) && uint16(set.fds[j].Revents)&selectEvents[i] != 0 {
					found[i].add(fd)
					n++
				}
			}
		}
		return n
	})
	for i := 0; err == nil && i < len(addrs); i++ {
		err = copyOut(t, addrs[i], found[i])
	}
	return result(n, err)
}
