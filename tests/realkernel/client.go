//go:build linux

package main

import (
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"syscall"

	"golang.org/x/sys/unix"
)

// run runs a program in the machine with our standard streams and interrupts, and returns its exit code.
func run(socket string, argv []string) (code int, err error) {
	turn, err := os.Create(socket + ".lock")
	if err != nil {
		return 0, err
	}
	defer turn.Close()
	if err := unix.Flock(int(turn.Fd()), unix.LOCK_EX); err != nil {
		return 0, err
	}
	port, err := net.Dial("unix", socket)
	if err != nil {
		return 0, err
	}
	defer port.Close()

	dir, err := os.Getwd()
	if err != nil {
		return 0, err
	}
	job, out := os.Getpid(), &sender{out: port}
	user := &syscall.Credential{Uid: uint32(os.Getuid()), Gid: uint32(os.Getgid())}
	// Stream 1 for both keeps their order, if they lead to the same place.
	start := message{Job: job, Argv: argv, Dir: dir, User: user, Stream: 2}
	if sameFile(os.Stdout, os.Stderr) {
		start.Stream = 1
	}
	if err := out.send(start); err != nil {
		return 0, err
	}
	go func() { // if the port fails, receive says so
		_, _ = io.Copy(stream{out, job, 0}, os.Stdin)
		_ = out.send(message{Job: job, EOF: true})
	}()
	interrupts := make(chan os.Signal, 1)
	signal.Notify(interrupts, syscall.SIGINT)
	go func() {
		for range interrupts {
			_ = out.send(message{Job: job, Signal: syscall.SIGINT})
		}
	}()
	err = receive(port, func(m message) bool {
		switch {
		case m.Job != job:
		case m.Exit != nil:
			code = *m.Exit
			return false
		case m.Stream == 1:
			os.Stdout.Write(m.Data)
		default:
			os.Stderr.Write(m.Data)
		}
		return true
	})
	if err != nil {
		return 0, fmt.Errorf("the machine has stopped: %w", err)
	}
	return code, nil
}

func sameFile(a, b *os.File) bool {
	first, errA := a.Stat()
	second, errB := b.Stat()
	return errA == nil && errB == nil && os.SameFile(first, second)
}
