package ipc

import (
	"os"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/lists"
)

// Linux's limits: MSGMAX and MSGMNB.
const (
	maxMessage    = 8192
	queueCapacity = 16384
)

// A messageQueue is a System V message queue.
type messageQueue struct {
	header
	messages         []*message // the oldest first
	bytes, capacity  uint64
	sent, received   int64
	sender, receiver int32
}

type message struct {
	kind int64
	text []byte
}

const messageTextOffset = 8 // in struct msgbuf

func sysMsgget(t Task, a abi.Args) (uint64, error) {
	return t.Namespace().queues.get(t, int32(a[0]), a.Int(1),
		func(*messageQueue) bool { return true },
		func() *messageQueue { return &messageQueue{capacity: queueCapacity} })
}

func sysMsgsnd(t Task, a abi.Args) (uint64, error) {
	size := a[2]
	kind, err := abi.Get[int64](t, a[1])
	if err != nil {
		return 0, err
	}
	if size > maxMessage || kind < 1 {
		return 0, unix.EINVAL
	}
	m := &message{kind, make([]byte, size)}
	if err := t.CopyIn(a[1]+messageTextOffset, m.text); err != nil {
		return 0, err
	}
	q, err := t.Namespace().queues.find(a.Int(0), mayWrite)
	if err != nil {
		return 0, err
	}
	send := func() error {
		// The capacity limits the count too, or empty messages would have no end.
		if q.bytes+size > q.capacity || uint64(len(q.messages)) >= q.capacity {
			return waitUnless(a.Int(3), unix.EAGAIN)
		}
		q.messages, q.bytes = append(q.messages, m), q.bytes+size
		q.sent, q.sender = t.UnixSeconds(), int32(t.PID())
		return nil
	}
	return 0, abi.Interrupted(q.perform(&waiter{task: t, attempt: send}, abi.Forever), abi.ERESTARTNOHAND)
}

func sysMsgrcv(t Task, a abi.Args) (uint64, error) {
	const truncate, except, copyOnly = 0o10000, 0o20000, 0o40000
	room, flags := int(a[2]), a.Int(4)
	q, err := t.Namespace().queues.find(a.Int(0), mayRead)
	switch {
	case room < 0:
		return 0, unix.EINVAL
	case flags&copyOnly != 0:
		return 0, unix.ENOSYS
	case err != nil:
		return 0, err
	}
	var m *message
	receive := func() error {
		switch m = q.choose(int64(a[3]), flags&except != 0); {
		case m == nil:
			return waitUnless(flags, unix.ENOMSG)
		case len(m.text) > room && flags&truncate == 0:
			return unix.E2BIG
		}
		q.messages, q.bytes = lists.Without(q.messages, m), q.bytes-uint64(len(m.text))
		q.received, q.receiver = t.UnixSeconds(), int32(t.PID())
		return nil
	}
	if err := q.perform(&waiter{task: t, attempt: receive}, abi.Forever); err != nil {
		return 0, abi.Interrupted(err, abi.ERESTARTNOHAND)
	}
	if err := abi.Put(t, a[1], m.kind); err != nil {
		return 0, err
	}
	text := m.text[:min(len(m.text), room)]
	return uint64(len(text)), t.CopyOut(a[1]+messageTextOffset, text)
}

// choose returns the first message of a kind, or nil. Kind 0 means any, and a
// negative one the lowest that is no more than its magnitude.
func (q *messageQueue) choose(kind int64, except bool) (lowest *message) {
	for _, m := range q.messages {
		switch {
		case kind == 0, kind > 0 && (m.kind == kind) != except:
			return m
		case kind < 0 && -m.kind >= kind && (lowest == nil || m.kind < lowest.kind):
			lowest = m
		}
	}
	return lowest
}

// queueStatus is struct msqid64_ds.
type queueStatus struct {
	Permissions             permissions
	Sent, Received, Changed int64
	Bytes, Count, Capacity  uint64
	Sender, Receiver        int32
	_                       [2]uint64
}

func sysMsgctl(t Task, a abi.Args) (uint64, error) {
	table := &t.Namespace().queues
	q, err := table.find(a.Int(0), 0)
	if err != nil {
		return 0, err
	}
	switch a.Int(1) &^ ipc64 {
	case unix.IPC_RMID:
		table.remove(a.Int(0))
		return 0, nil
	case unix.IPC_STAT:
		return 0, putStatus(t, &q.header, a[2], queueStatus{
			Permissions: q.permissions, Sent: q.sent, Received: q.received, Changed: q.changed,
			Bytes: q.bytes, Count: uint64(len(q.messages)), Capacity: q.capacity, Sender: q.sender, Receiver: q.receiver,
		})
	case unix.IPC_SET:
		status, err := abi.Get[queueStatus](t, a[2])
		if err != nil {
			return 0, err
		}
		if status.Capacity > queueCapacity && os.Geteuid() != 0 {
			return 0, unix.EPERM
		}
		q.set(t, status.Permissions)
		q.capacity = status.Capacity
		q.settle()
		return 0, nil
	}
	return 0, unix.EINVAL
}
