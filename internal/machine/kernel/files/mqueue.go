package files

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// POSIX message queues are the host's, as files are.

// queueAttributes is struct mq_attr, which is the same on all our architectures.
type queueAttributes struct {
	Flags, MaxMessages, MessageSize, Messages int64
	_                                         [4]int64
}

func sysMqOpen(t Task, a abi.Args) (uint64, error) {
	attributes, err := getOptional[queueAttributes](t, a[3])
	if err != nil {
		return 0, err
	}
	name, err := abi.String(t, a[0], abi.PathMax)
	if err != nil {
		return 0, err
	}
	if _, err := freeDescriptor(t, 0); err != nil {
		return 0, err
	}
	var host int
	if err := t.FS().creating(func() (err error) {
		host, err = mqOpen(name, hostOpenFlags(a[1]), uint32(a[2]), attributes)
		return err
	}); err != nil {
		return 0, err
	}
	return installHost(t, host, true)
}

func sysMqUnlink(t Task, a abi.Args) (uint64, error) {
	name, err := abi.String(t, a[0], abi.PathMax)
	if err != nil {
		return 0, err
	}
	return 0, mqUnlink(name)
}

func sysMqGetsetattr(t Task, f *file, a abi.Args) (uint64, error) {
	setting, err := getOptional[queueAttributes](t, a[1])
	if err != nil {
		return 0, err
	}
	old, err := mqAttributes(f.host, setting)
	if err != nil {
		return 0, err
	}
	return 0, abi.PutOptional(t, a[2], old)
}

func sysMqTimedsend(t Task, f *file, a abi.Args) (uint64, error) {
	attributes, err := mqAttributes(f.host, nil)
	switch {
	case err != nil || !f.allows(unix.O_WRONLY):
		return 0, unix.EBADF
	case a[2] > uint64(attributes.MessageSize):
		return 0, unix.EMSGSIZE
	}
	text, err := copyIn(t, a[1], int(a[2]))
	if err != nil {
		return 0, err
	}
	return 0, f.awaitQueue(t, unix.POLLOUT, a[4], func() error { return mqSend(f.host, text, uint32(a[3])) })
}

func sysMqTimedreceive(t Task, f *file, a abi.Args) (uint64, error) {
	attributes, err := mqAttributes(f.host, nil)
	if err != nil {
		return 0, err
	}
	buf, giveBack := borrow(int(min(a[2], uint64(attributes.MessageSize))))
	defer giveBack()
	var n int
	var priority uint32
	if err := f.awaitQueue(t, unix.POLLIN, a[4], func() (err error) {
		n, priority, err = mqReceive(f.host, buf)
		return err
	}); err != nil {
		return 0, err
	}
	if err := abi.PutOptional(t, a[3], priority); err != nil {
		return 0, err
	}
	return result(n, copyOut(t, a[1], buf[:n]))
}

// awaitQueue repeats attempt for as long as it fails with ETIMEDOUT, until the
// real time at the optional address limit.
func (f *file) awaitQueue(t Task, events int16, limit uint64, attempt func() error) error {
	deadline := abi.Forever
	if limit != 0 {
		when, err := abi.GetDuration(t, limit)
		if err != nil {
			return err
		}
		now, _ := t.ReadClock(unix.CLOCK_REALTIME) // this clock always exists
		deadline = abi.After(t.Now(), when-now)
	}
	for {
		if err := attempt(); !errors.Is(err, unix.ETIMEDOUT) {
			return err
		}
		if err := t.Wait(f.waitFor(events, deadline)); err != nil {
			return interrupted(err, abi.Forever) // the limit is absolute, so it can restart
		}
	}
}
