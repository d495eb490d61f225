package files

import (
	"errors"
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

func TestRecordLocksAreTheHostsToo(t *testing.T) {
	task := newTask(t, "", nil)
	fd := task.do("creat", task.text("db"), 0o644)
	host := must(os.OpenFile(task.dir+"/db", os.O_RDWR, 0))
	defer host.Close()
	hostLock := func(start int64) error {
		return unix.FcntlFlock(host.Fd(), unix.F_SETLK, &unix.Flock_t{Type: unix.F_WRLCK, Start: start, Len: 1})
	}

	check(hostLock(0))
	task.refuse(unix.EAGAIN, "fcntl", fd, unix.F_SETLK, place(task, guestFlock{Type: unix.F_WRLCK}))
	task.do("fcntl", fd, unix.F_SETLK, place(task, guestFlock{Type: unix.F_WRLCK, Start: 1}))
	task.table = task.table.Unshare() // as exec does
	if err := hostLock(1); !errors.Is(err, unix.EAGAIN) {
		t.Errorf("the host took the guest's lock: %v", err)
	}
	task.do("close", fd)
	check(hostLock(1))
}
