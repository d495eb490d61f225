package host

import (
	"errors"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// Streams makes the standard streams of a rough run look the same wherever
// they lead. A C library buffers differently for a terminal, and that alone
// would keep a seed from repeating a run whose output was captured.
type Streams struct {
	guestEnds, hostEnds []*os.File
	relays              sync.WaitGroup
}

// Substitute returns the descriptors that the guest gets in place of inherited.
func (s *Streams) Substitute(inherited map[int]int) (map[int]int, error) {
	files := map[int]int{}
	var ids [3]unix.Stat_t
	for fd := range ids {
		host, open := inherited[fd]
		if !open || unix.Fstat(host, &ids[fd]) != nil {
			continue
		}
		var err error
		switch {
		case fd == 0 && ids[0].Mode&unix.S_IFMT == unix.S_IFREG:
			files[0] = host
		case fd == 0:
			files[0], err = s.keep(os.Open(os.DevNull))
		case fd == 2 && ids[2].Dev == ids[1].Dev && ids[2].Ino == ids[1].Ino:
			files[2] = files[1] // so that the two stay in order
		default:
			files[fd], err = s.keep(s.relay(host))
		}
		if err != nil {
			return nil, err
		}
	}
	return files, nil
}

func (s *Streams) keep(file *os.File, err error) (int, error) {
	if err != nil {
		return 0, err
	}
	s.guestEnds = append(s.guestEnds, file)
	return int(file.Fd()), nil
}

// relay returns a pipe whose contents are copied to a host descriptor.
func (s *Streams) relay(host int) (*os.File, error) {
	own, err := unix.FcntlInt(uintptr(host), unix.F_DUPFD_CLOEXEC, 3)
	if err != nil {
		return nil, err
	}
	out := os.NewFile(uintptr(own), "output")
	r, w, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, out.Close())
	}
	// Roomy, since a writer that had to wait would change the run. Linux may refuse.
	_, _ = unix.FcntlInt(w.Fd(), unix.F_SETPIPE_SZ, 1<<20)
	s.hostEnds = append(s.hostEnds, r)
	s.relays.Go(func() {
		defer out.Close()
		defer r.Close() // on an error, the guest then gets its SIGPIPE
		_, _ = io.Copy(struct{ io.Writer }{out}, struct{ io.Reader }{r})
	})
	return w, nil
}

// Close waits for the output, once the guests' descriptors are closed.
func (s *Streams) Close(hostProgramsRemain bool) {
	for _, file := range s.guestEnds {
		file.Close()
	}
	for _, file := range s.hostEnds {
		if hostProgramsRemain { // and may keep a pipe open for ever
			_ = file.SetReadDeadline(time.Now().Add(time.Second))
		}
	}
	s.relays.Wait()
}
