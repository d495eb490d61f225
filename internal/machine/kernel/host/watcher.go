// Package host is where the emulated machine meets the real one: it waits for
// host descriptors, takes mail from other goroutines, and relays standard streams.
package host

import (
	"cmp"
	"container/list"
	"errors"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/lists"
)

// A Watcher finds which of the tasks that wait for host descriptors may go on, at
// a cost that does not grow with those that may not. It polls a few descriptors,
// which needs no setting up, and leaves the rest to an epoll.
//
// T is a task. The zero Watcher is ready for use.
type Watcher[T any] struct {
	watches map[int32]*watch
	polled  []*watch
	epoll   int // 0 until it is needed
	changes uint64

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
	tasks  list.List // of tickets, the oldest first
}

// A Ticket is a task's places in the queues.
type Ticket[T any] struct {
	task   T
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

// Add queues a task for the descriptors of its wait.
func (wr *Watcher[T]) Add(task T, t *Ticket[T], fds []unix.PollFd) {
	if wr.watches == nil {
		wr.watches = map[int32]*watch{}
	}
	wr.changes++
	t.task, t.order = task, wr.changes
	for _, fd := range fds {
		q := wr.queueFor(fd)
		t.places = append(t.places, queuePlace{q, q.tasks.PushBack(t)})
	}
}

func (wr *Watcher[T]) queueFor(fd unix.PollFd) *waitQueue {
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

// Remove takes a task out of its queues, while their descriptors are still open.
func (wr *Watcher[T]) Remove(t *Ticket[T]) {
	wr.changes++
	for _, place := range t.places {
		q, w := place.queue, place.queue.watch
		if q.tasks.Remove(place.element); q.tasks.Len() == 0 {
			w.queues = lists.Without(w.queues, q)
			wr.update(w)
		}
	}
	t.places = nil
}

// update follows a change in the queues of a watch.
func (wr *Watcher[T]) update(w *watch) {
	op := unix.EPOLL_CTL_MOD
	if len(w.queues) == 0 {
		op = unix.EPOLL_CTL_DEL
		delete(wr.watches, w.fd)
	}
	if w.inEpoll {
		_ = wr.control(op, w) // only adding can be refused
	} else if op == unix.EPOLL_CTL_DEL {
		wr.polled = lists.Without(wr.polled, w)
	}
}

func (wr *Watcher[T]) control(op int, w *watch) error {
	if wr.epoll == 0 {
		epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
		if err != nil {
			return err
		}
		wr.epoll = epoll
	}
	return unix.EpollCtl(wr.epoll, op, int(w.fd), &unix.EpollEvent{Events: uint32(uint16(w.events())), Fd: w.fd})
}

// Empty reports whether no task waits.
func (wr *Watcher[T]) Empty() bool { return len(wr.watches) == 0 }

// Changes counts the tasks that have come and gone.
func (wr *Watcher[T]) Changes() uint64 { return wr.changes }

// Any reports whether test holds for a task that waits.
func (wr *Watcher[T]) Any(test func(T) bool) bool {
	for _, w := range wr.watches {
		for _, q := range w.queues {
			for e := q.tasks.Front(); e != nil; e = e.Next() {
				if test(e.Value.(*Ticket[T]).task) {
					return true
				}
			}
		}
	}
	return false
}

// Close frees the watcher.
func (wr *Watcher[T]) Close() {
	if wr.epoll != 0 {
		unix.Close(wr.epoll)
		wr.epoll = 0
	}
}

// Descriptors returns what to poll. The answers go to Ready.
func (wr *Watcher[T]) Descriptors() []unix.PollFd {
	wr.fds = slices.Grow(wr.fds[:0], len(wr.polled)+2) // with room for the epoll and the bell
	for _, w := range wr.polled {
		wr.fds = append(wr.fds, unix.PollFd{Fd: w.fd, Events: w.events()})
	}
	if len(wr.watches) > len(wr.polled) {
		wr.fds = append(wr.fds, unix.PollFd{Fd: int32(wr.epoll), Events: unix.POLLIN})
	}
	return wr.fds
}

// Ready returns the tasks to wake, in the order in which they began to wait. It
// takes only the first of each queue, so that a byte in a pipe does not wake a
// thousand readers. If the descriptor stays ready, the next look takes the next.
func (wr *Watcher[T]) Ready(answers []unix.PollFd) (tasks []T) {
	var tickets []*Ticket[T]
	take := func(w *watch, events int16) {
		for _, q := range w.queues {
			if events&(q.events|unix.POLLERR|unix.POLLHUP|unix.POLLNVAL) != 0 {
				tickets = append(tickets, q.tasks.Front().Value.(*Ticket[T]))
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
	slices.SortFunc(tickets, func(a, b *Ticket[T]) int { return cmp.Compare(a.order, b.order) })
	for _, t := range tickets {
		tasks = append(tasks, t.task)
	}
	return tasks
}

// Poll waits for descriptors, and reports whether any is ready.
func Poll(fds []unix.PollFd, timeout time.Duration) bool {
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
