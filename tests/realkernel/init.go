//go:build linux

package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// What the host puts in the machine's first file system, and what it waits to see on the console.
const (
	modulesDir = "/modules"
	sharesFile = "/shares" // a line for each shared directory, whose tag is "share" and its index
	readyLine  = "realkernel is ready"
)

// serve is the machine's first process.
func serve() error {
	if err := prepare(); err != nil {
		return err
	}
	port, err := openPort()
	if err != nil {
		return err
	}
	fmt.Println(readyLine)
	out, current := &sender{out: port}, new(job)
	return receive(patient{port}, func(m message) bool {
		switch {
		case m.Argv != nil:
			current.signal(syscall.SIGKILL)
			current = start(m, out)
		case m.Job != current.id || current.input == nil:
		case m.Signal != 0:
			current.signal(m.Signal)
		case m.EOF:
			current.input.Close()
		default:
			_, _ = current.input.Write(m.Data) // the program need not read it
		}
		return true
	})
}

func prepare() error {
	mount := func(source, dir, kind, options string) error {
		if err := errors.Join(os.MkdirAll(dir, 0o755), unix.Mount(source, dir, kind, 0, options)); err != nil {
			return fmt.Errorf("mounting %s: %w", dir, err)
		}
		return nil
	}
	if err := errors.Join(
		mount("none", "/dev", "devtmpfs", ""), mount("none", "/dev/pts", "devpts", ""), mount("none", "/proc", "proc", ""),
		mount("none", "/sys", "sysfs", ""), mount("none", "/tmp", "tmpfs", ""),
		os.Symlink(sysroot+"/lib", "/lib"), os.Symlink(sysroot+"/lib64", "/lib64"),
	); err != nil {
		return err
	}
	for _, name := range modules {
		image, err := os.ReadFile(filepath.Join(modulesDir, name))
		if err != nil {
			continue // another kernel may have it built in
		}
		if err := unix.InitModule(image, ""); err != nil {
			return fmt.Errorf("loading %s: %w", name, err)
		}
	}
	shares, err := os.ReadFile(sharesFile)
	for i, dir := range strings.Split(string(shares), "\n") {
		err = errors.Join(err, mount("share"+strconv.Itoa(i), dir, "9p", "trans=virtio,version=9p2000.L,cache=mmap,msize=512000"))
	}
	return err
}

// openPort waits for the driver to find the serial port.
func openPort() (*os.File, error) {
	for range 1000 {
		if ports, _ := filepath.Glob("/dev/vport*"); len(ports) > 0 {
			return os.OpenFile(ports[0], os.O_RDWR, 0)
		}
		time.Sleep(10 * time.Millisecond)
	}
	return nil, errors.New("there is no virtio serial port")
}

// A patient reads a port, which is at its end whenever no client is connected.
type patient struct{ port io.Reader }

func (p patient) Read(buf []byte) (int, error) {
	for {
		if n, err := p.port.Read(buf); !errors.Is(err, io.EOF) {
			return n, err
		}
		time.Sleep(20 * time.Millisecond)
	}
}

type job struct {
	id      int
	process *os.Process
	input   io.WriteCloser
}

func start(m message, out *sender) *job {
	cmd := exec.Command(m.Argv[0], m.Argv[1:]...)
	cmd.Dir, cmd.Env = m.Dir, []string{"HOME=/tmp", "PATH=/bin"}
	cmd.Stdout, cmd.Stderr = stream{out, m.Job, 1}, stream{out, m.Job, m.Stream}
	cmd.SysProcAttr, cmd.WaitDelay = &syscall.SysProcAttr{Credential: m.User}, time.Second
	input, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	go func() {
		code := 127
		if err != nil {
			fmt.Fprintln(cmd.Stderr, err)
		} else if _ = cmd.Wait(); cmd.ProcessState.Exited() {
			code = cmd.ProcessState.ExitCode()
		} else {
			code = 128 + int(cmd.ProcessState.Sys().(syscall.WaitStatus).Signal())
		}
		_ = out.send(message{Job: m.Job, Exit: &code}) // the client may have gone
	}()
	return &job{m.Job, cmd.Process, input}
}

func (j *job) signal(sig syscall.Signal) {
	if j.process != nil {
		_ = j.process.Signal(sig) // it may have ended
	}
}
