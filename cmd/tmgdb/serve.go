package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/powertm/powertm/internal/debug/console"
	"github.com/powertm/powertm/internal/debug/emulated"
	"github.com/powertm/powertm/internal/debug/remote"
	"github.com/powertm/powertm/internal/observe/incident"
	"github.com/powertm/powertm/internal/run/launch"
)

// standardStreams is the address of standard input and output, for "target remote | tmgdb ...".
const standardStreams = "-"

// listenAddress reads --listen. Whoever connects can run anything as this user,
// so only a host that is spelt out is other than loopback.
func listenAddress(text string) (network, address string) {
	isName := !strings.Contains(text, ":") && strings.Trim(text, "+-0123456789") != ""
	if path, isUnix := strings.CutPrefix(text, "unix:"); isUnix || isName || strings.Contains(text, "/") {
		return "unix", path
	}
	if !strings.Contains(text, ":") || strings.LastIndexByte(text, ':') == 0 {
		return "tcp", "127.0.0.1:" + strings.TrimPrefix(text, ":")
	}
	return "tcp", text
}

// serve lets gdb debug a program on the emulator, and returns the exit code.
func serve(f *flags, argv []string) (int, error) {
	if f.launch.Engine == launch.Native {
		return 1, errors.New("--listen serves the emulator; for a native process, use gdbserver")
	}
	f.launch.NeedsEmulator = "--listen"
	job, err := launch.Prepare(argv, &f.launch)
	if err != nil {
		return 1, err
	}
	config := job.KernelConfig(&f.launch.Emulator)
	config.Report = incident.Reporter(say)
	if f.listen == standardStreams { // they are gdb's, so as under gdbserver the program has the third
		null, err := os.Open(os.DevNull)
		if err != nil {
			return 1, err
		}
		defer null.Close()
		config.Files[0], config.Files[1] = int(null.Fd()), 2
	}
	target, err := emulated.Start(config, f.history)
	if err != nil {
		return 1, err
	}
	defer target.Kill() //nolint:errcheck // it cannot fail

	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // gdb may go away while we write
	defer stop()
	server := &remote.Server{Target: target, Sysroot: config.Sysroot, Monitor: console.NewMonitor(target)}
	if err := accept(ctx, f.listen, server); err != nil || server.Ending == nil {
		return 1, err
	}
	if server.Ending.Detached {
		return 0, target.Detach(ctx)
	}
	switch status := server.Ending.Status; {
	case !f.childResult:
		return 0, nil
	case status.Signaled():
		return 128 + int(status.Signal()), nil
	default:
		return status.ExitStatus(), nil
	}
}

func say(message string) { fmt.Fprintln(os.Stderr, "tmgdb:", message) }

// accept serves one gdb after another, until the program or ctx ends.
func accept(ctx context.Context, address string, server *remote.Server) error {
	if address == standardStreams {
		server.Serve(ctx, struct {
			io.Reader
			io.Writer
		}{os.Stdin, os.Stdout})
		return nil
	}
	listener, err := net.Listen(listenAddress(address))
	if err != nil {
		return fmt.Errorf("--listen %.80q: %w; give a free port, HOST:PORT, the path of a new socket, or -", address, err)
	}
	defer listener.Close()
	defer context.AfterFunc(ctx, func() { listener.Close() })()
	if tcp, ok := listener.Addr().(*net.TCPAddr); ok && !tcp.IP.IsLoopback() {
		say("warning: anyone who can reach this address can run programs as you")
	}
	say(fmt.Sprintf("listening on %v; in gdb-multiarch, type: target remote %[1]v", listener.Addr()))
	for server.Ending == nil && ctx.Err() == nil {
		conn, err := listener.Accept()
		if err == nil {
			server.Serve(ctx, conn)
			hangUp(conn)
		} else if ctx.Err() != nil {
			break
		} else {
			return err
		}
	}
	return nil
}

// hangUp lets gdb acknowledge our last packet first. It would report a
// connection that was reset under it.
func hangUp(conn net.Conn) {
	_ = conn.SetReadDeadline(time.Now().Add(time.Second)) // if that fails, so does the read
	if half, ok := conn.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		_, _ = io.Copy(io.Discard, conn)
	}
	conn.Close()
}
