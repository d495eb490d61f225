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
	guestEnds []*os.File
	relays    []*relay
	running   sync.WaitGroup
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
	_, _ = unix.FcntlInt(w.Fd(), unix.F_SETPIPE_SZ, pipeSize)
	pipe := &relay{from: r, to: out}
	s.relays = append(s.relays, pipe)
	s.running.Go(pipe.run)
	return w, nil
}

const pipeSize = 1 << 20

// A relay copies from a pipe, whose end does not block.
type relay struct {
	from, to *os.File
	mu       sync.Mutex // keeps the bytes in order
	buf      [32 << 10]byte
}

func (r *relay) run() {
	defer r.to.Close()
	defer r.from.Close() // on an error, the guest then gets its SIGPIPE
	conn, err := r.from.SyscallConn()
	for done := false; err == nil && !done; {
		err = conn.Read(func(fd uintptr) bool { // which fails only at Close's deadline
			problem := r.pass(fd)
			empty := errors.Is(problem, unix.EAGAIN)
			done = problem != nil && !empty
			return !empty
		})
	}
}

// pass copies as much as the pipe can hold, and says what kept it from copying more.
func (r *relay) pass(fd uintptr) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	for copied := 0; copied < pipeSize; {
		n, err := unix.Read(int(fd), r.buf[:])
		if n == 0 {
			return io.EOF
		} else if n > 0 {
			_, err = r.to.Write(r.buf[:n])
			copied += n
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Flush passes on all that the guests have written so far.
func (s *Streams) Flush() {
	for _, r := range s.relays {
		if conn, err := r.from.SyscallConn(); err == nil {
			_ = conn.Control(func(fd uintptr) { _ = r.pass(fd) }) // a relay that has ended has nothing left
		}
	}
}

// Close waits for the output, once the guests' descriptors are closed.
func (s *Streams) Close(hostProgramsRemain bool) {
	for _, file := range s.guestEnds {
		file.Close()
	}
	for _, r := range s.relays {
		if hostProgramsRemain { // and may keep a pipe open for ever
			_ = r.from.SetReadDeadline(time.Now().Add(time.Second))
		}
	}
	s.running.Wait()
}
