package files

import (
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

func TestOnlyGuestsObjectsCanDeadlock(t *testing.T) {
	pipe := func(task *fakeTask) int {
		r, _ := task.pair("pipe")
		return r
	}
	watching := func(task *fakeTask, fd int) int {
		epoll := task.do("epoll_create1", 0)
		task.do("epoll_ctl", epoll, unix.EPOLL_CTL_ADD, fd, place(task, guestEpollEvent{Events: unix.EPOLLIN}))
		return epoll
	}
	tests := []struct {
		name    string
		open    func(*fakeTask) int
		outside bool
	}{
		{"pipe", pipe, false},
		{"eventfd", func(task *fakeTask) int { return task.do("eventfd", 0) }, false},
		{"timerfd", func(task *fakeTask) int { return task.do("timerfd_create", unix.CLOCK_MONOTONIC, 0) }, false},
		{"inotify", func(task *fakeTask) int { return task.do("inotify_init") }, true},
		{"socket pair", func(task *fakeTask) int {
			fd, _ := task.pair("socketpair", unix.AF_UNIX, unix.SOCK_STREAM, 0)
			return fd
		}, false},
		{"FIFO", func(task *fakeTask) int {
			task.do("mknod", task.text("fifo"), unix.S_IFIFO|0o600)
			return task.do("open", task.text("fifo"), unix.O_RDWR)
		}, true},
		{"pipe whose other end a host program has", func(task *fakeTask) int {
			r := pipe(task)
			task.do("fcntl", r, unix.F_SETFD, unix.FD_CLOEXEC)
			task.table.Export()
			return r
		}, true},
		{"epoll of an epoll of a pipe", func(task *fakeTask) int { return watching(task, watching(task, pipe(task))) }, false},
		{"epoll of inotify", func(task *fakeTask) int { return watching(task, task.do("inotify_init")) }, true},
		{"epoll of inotify that was closed", func(task *fakeTask) int {
			fd := task.do("inotify_init")
			defer task.do("close", fd)
			return watching(task, fd)
		}, false},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			task := newTask(t, "", nil)
			fds := place(task, unix.PollFd{Fd: int32(test.open(task)), Events: unix.POLLIN})
			task.refuse(abi.ERESTARTNOHAND, "poll", fds, 1, -1)
			if got := task.waits[0].Outside(); got != test.outside {
				t.Errorf("Outside() = %v", got)
			}
		})
	}
}

func TestInheritedDescriptorsNeverBlockTheHost(t *testing.T) {
	tests := map[string]func() (r, w int){
		"pipe": func() (int, int) {
			var p [2]int
			check(unix.Pipe2(p[:], unix.O_CLOEXEC))
			return p[0], p[1]
		},
		"FIFO": func() (int, int) {
			path := t.TempDir() + "/fifo"
			check(unix.Mkfifo(path, 0o600))
			return must(unix.Open(path, unix.O_RDWR, 0)), must(unix.Open(path, unix.O_WRONLY, 0))
		},
		"socket": func() (int, int) {
			s := must(unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM, 0))
			return s[0], s[1]
		},
		"terminal": func() (int, int) {
			master := must(unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY, 0))
			check(unix.IoctlSetPointerInt(master, unix.TIOCSPTLCK, 0))
			return master, must(ioctlValue(master, unix.TIOCGPTPEER, unix.O_RDWR|unix.O_NOCTTY))
		},
	}
	for name, open := range tests {
		t.Run(name, func(t *testing.T) {
			r, w := open()
			defer unix.Close(r)
			defer unix.Close(w)
			task := newTask(t, "", map[int]int{0: r, 1: w})
			task.refuse(abi.ERESTARTSYS, "read", 0, memoryBase, 1)
			for task.waits = nil; len(task.waits) == 0; { // until it is full
				_, _ = task.try("write", 1, memoryBase, memorySize-1)
			}
			if !task.waits[0].Outside() {
				t.Error("the wait could be taken for a deadlock")
			}
			for _, fd := range []int{r, w} {
				if must(unix.FcntlInt(uintptr(fd), unix.F_GETFL, 0))&unix.O_NONBLOCK != 0 {
					t.Errorf("descriptor %d became non-blocking", fd)
				}
			}
		})
	}
}

func TestBrokenPipeSignalsTheGuestAlone(t *testing.T) {
	task := newTask(t, "", nil)
	r, w := task.pair("pipe")
	task.do("close", r)
	task.refuse(unix.EPIPE, "write", w, memoryBase, 1)
	if !slices.Equal(task.raised, []unix.Signal{unix.SIGPIPE}) {
		t.Errorf("raised %v", task.raised)
	}
}

// A mailbox is a device that holds one message.
type mailbox struct {
	message string
	closes  int
}

func (m *mailbox) Read(_ Task, buf []byte) (int, error) {
	if m.message == "" {
		return 0, unix.EAGAIN
	}
	return copy(buf, m.message), nil
}

func (m *mailbox) Ioctl(_ Task, request uint32, arg uint64) (uint64, error) {
	return uint64(request) + arg, nil
}

func (m *mailbox) Close() { m.closes++ }

func TestDevice(t *testing.T) {
	task, box := newTask(t, "", nil), &mailbox{}
	first, setReady, err := Install(task, box, false, false)
	check(err)
	fd := task.do("dup", first)
	task.do("close", first)
	child := task.table.Fork()

	fds := place(task, unix.PollFd{Fd: int32(fd), Events: unix.POLLIN | unix.POLLOUT})
	task.refuse(abi.ERESTARTSYS, "read", fd, memoryBase, 8)
	box.message = "hello"
	setReady(true)
	if task.do("poll", fds, 1, -1) != 1 || task.fetch("read", fd) != "hello" || task.do("ioctl", fd, 2, 3) != 5 {
		t.Error("the device was not ready, or did not answer")
	}
	setReady(false)
	task.refuse(abi.ERESTARTNOHAND, "poll", fds, 1, -1)

	task.do("close", fd)
	if box.closes != 0 {
		t.Error("closed while another table has it")
	}
	child.Release()
	setReady(true)
	if box.closes != 1 {
		t.Errorf("closed %d times", box.closes)
	}
}
