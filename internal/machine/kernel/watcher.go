package kernel

import (
	"cmp"
	"container/list"
	"errors"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// A watcher finds which of the tasks that wait for host descriptors may go on, at
// a cost that does not grow with those that may not. It polls a few descriptors,
// which needs no setting up, and leaves the rest to an epoll.
type watcher struct {
	watches map[int32]*watch
	polled  []*watch
	epoll   int    // 0 until it is needed
	changes uint64 // counts the tasks that have come and gone

	fds    []unix.PollFd // scratch
	events []unix.EpollEvent
}

// fewDescriptors is how many are polled, apart from any that the epoll refuses.
const fewDescriptors = 16

// A watch is one descriptor, with a queue for each set of events that is awaited.
type watch struct {
	fd      int32
	queues  []*waitQueue
	inEpoll bool
}

type waitQueue struct {
	watch  *watch
	events int16
	tasks  list.List // of *Task, the oldest first
}

// A ticket is a task's places in the queues.
type ticket struct {
	order  uint64
	places []queuePlace
}

type queuePlace struct {
	queue   *waitQueue
	element *list.Element
}

func (w *watch) events() (events int16) {
	for _, q := range w.queues {
		events |= q.events
	}
	return events
}

// add queues a task for the descriptors of its wait.
func (wr *watcher) add(t *Task) {
	wr.changes++
	t.ticket.order = wr.changes
	for _, fd := range t.waiting.fds {
		q := wr.queueFor(fd)
		t.ticket.places = append(t.ticket.places, queuePlace{q, q.tasks.PushBack(t)})
	}
}

func (wr *watcher) queueFor(fd unix.PollFd) *waitQueue {
	w, known := wr.watches[fd.Fd]
	if !known {
		w = &watch{fd: fd.Fd}
		wr.watches[fd.Fd] = w
	}
	for _, q := range w.queues {
		if q.events == fd.Events {
			return q
		}
	}
	q := &waitQueue{watch: w, events: fd.Events}
	w.queues = append(w.queues, q)
	switch {
	case known:
		wr.update(w)
	case len(wr.polled) >= fewDescriptors && wr.control(unix.EPOLL_CTL_ADD, w) == nil:
		w.inEpoll = true
	default:
		wr.polled = append(wr.polled, w)
	}
	return q
}

// remove takes a task out of its queues, while their descriptors are still open.
func (wr *watcher) remove(t *Task) {
	wr.changes++
	for _, place := range t.ticket.places {
		q, w := place.queue, place.queue.watch
		if q.tasks.Remove(place.element); q.tasks.Len() == 0 {
			w.queues = without(w.queues, q)
			wr.update(w)
		}
	}
	t.ticket.places = nil
}

// update follows a change in the queues of a watch.
func (wr *watcher) update(w *watch) {
	op := unix.EPOLL_CTL_MOD
	if len(w.queues) == 0 {
		op = unix.EPOLL_CTL_DEL
		delete(wr.watches, w.fd)
	}
	if w.inEpoll {
		_ = wr.control(op, w) // only adding can be refused
	} else if op == unix.EPOLL_CTL_DEL {
		wr.polled = without(wr.polled, w)
	}
}

func (wr *watcher) control(op int, w *watch) error {
	if wr.epoll == 0 {
		epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
		if err != nil {
			return err
		}
		wr.epoll = epoll
	}
	return unix.EpollCtl(wr.epoll, op, int(w.fd), &unix.EpollEvent{Events: uint32(uint16(w.events())), Fd: w.fd})
}

func (wr *watcher) close() {
	if wr.epoll != 0 {
		unix.Close(wr.epoll)
		wr.epoll = 0
	}
}

// descriptors returns what to poll. The answers go to ready.
func (wr *watcher) descriptors() []unix.PollFd {
	wr.fds = slices.Grow(wr.fds[:0], len(wr.polled)+2) // with room for the epoll and the bell
	for _, w := range wr.polled {
		wr.fds = append(wr.fds, unix.PollFd{Fd: w.fd, Events: w.events()})
	}
	if len(wr.watches) > len(wr.polled) {
		wr.fds = append(wr.fds, unix.PollFd{Fd: int32(wr.epoll), Events: unix.POLLIN})
	}
	return wr.fds
}

// ready returns the tasks to wake, in the order in which they began to wait. It
// takes only the first of each queue, so that a byte in a pipe does not wake a
// thousand readers. If the descriptor stays ready, the next look takes the next.
func (wr *watcher) ready(answers []unix.PollFd) (tasks []*Task) {
	take := func(w *watch, events int16) {
		for _, q := range w.queues {
			if events&(q.events|unix.POLLERR|unix.POLLHUP|unix.POLLNVAL) != 0 {
				tasks = append(tasks, q.tasks.Front().Value.(*Task))
			}
		}
	}
	for i, w := range wr.polled {
		take(w, answers[i].Revents)
	}
	if rest := len(wr.watches) - len(wr.polled); rest > 0 && answers[len(wr.polled)].Revents != 0 {
		wr.events = slices.Grow(wr.events[:0], rest)[:rest]
		n, _ := unix.EpollWait(wr.epoll, wr.events, 0) // the next look makes up for a failure
		for _, event := range wr.events[:max(n, 0)] {
			take(wr.watches[event.Fd], int16(event.Events))
		}
	}
	slices.SortFunc(tasks, func(a, b *Task) int { return cmp.Compare(a.ticket.order, b.ticket.order) })
	return tasks
}

// hostPoll waits for descriptors, and reports whether any is ready.
func hostPoll(fds []unix.PollFd, timeout time.Duration) bool {
	for deadline := time.Now().Add(timeout); ; timeout = max(time.Until(deadline), 0) {
		var limit *unix.Timespec
		if timeout != abi.Forever {
			limit = new(unix.NsecToTimespec(int64(timeout)))
		}
		if n, err := unix.Ppoll(fds, limit, nil); !errors.Is(err, unix.EINTR) || timeout == abi.Forever {
			return n > 0
		}
	}
}
