//go:build linux

package main

import (
	"bufio"
	"encoding/json"
	"io"
	"sync"
	"syscall"
)

// A message is one line of JSON on the machine's serial port. The port outlasts
// each client, so a message names its job, and those of other jobs are dropped.
type message struct {
	Job int

	// To the machine, which ends any earlier job.
	Argv []string
	Dir  string
	User *syscall.Credential // the host's user, who owns the shared files

	Signal syscall.Signal // for the job

	Stream int // 0, 1 or 2; with Argv, the one that standard error is to be
	Data   []byte
	EOF    bool

	// From the machine, last. It is 128 plus the signal if one killed the program.
	Exit *int
}

// A sender writes messages, for any goroutine.
type sender struct {
	mu  sync.Mutex
	out io.Writer
}

func (s *sender) send(m message) error {
	line, err := json.Marshal(m)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	// The first newline ends whatever a client that was killed left half written.
	_, err = s.out.Write(append(append([]byte{'\n'}, line...), '\n'))
	return err
}

// A stream is one of a job's standard streams, at the end where it is written.
type stream struct {
	*sender
	job, number int
}

func (s stream) Write(data []byte) (int, error) {
	return len(data), s.send(message{Job: s.job, Stream: s.number, Data: data})
}

// receive gives each message to handle, until that returns false or in ends.
func receive(in io.Reader, handle func(message) bool) error {
	for lines := bufio.NewReader(in); ; {
		line, err := lines.ReadBytes('\n')
		if err != nil {
			return err
		}
		if m := (message{}); json.Unmarshal(line, &m) == nil && !handle(m) {
			return nil
		}
	}
}
