package explore

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/internal/observe/incident"
	"github.com/powertm/powertm/internal/observe/record"
	"github.com/powertm/powertm/internal/observe/story"
	"github.com/powertm/powertm/internal/run/launch"
	"github.com/powertm/powertm/trace"
)

// An Outcome is how one run went.
type Outcome struct {
	Run     int
	Options launch.EmulatorOptions
	Stats   power.Stats
	Work    uint64
	Sites   []trace.Site
	helpers *callsite.Helpers
	// Reorderings counts those of a run under POWER's memory order, and Reordering
	// describes the last, if the run reached a limit on them.
	Reorderings uint64
	Reordering  string

	Failure  string // such as "exited with status 1"; empty if the run passed
	Livelock bool
	// Overlong says that the run passed its limit before any had ended, and so may be no livelock.
	Overlong bool
	Output   string   // the end of what the program wrote
	Notes    []string // what tmrun would have said
	// Unrepeatable says that the run ended differently when it was made again alone.
	Unrepeatable bool

	// Of a finding. Either may be nil.
	Shrunk *Shrinking
	Story  *story.Story

	stuck    bool
	crashAt  uint64
	running  int  // threads, if it is stuck
	hopeless bool // one of which fails every transaction
}

// maxOutput is how much of a run's output is kept.
const maxOutput = 8 << 10

// A tail keeps the end of what is written to it.
type tail []byte

func (t *tail) Write(data []byte) (int, error) {
	if *t = append(*t, data...); len(*t) > 2*maxOutput {
		*t = append((*t)[:0], (*t)[len(*t)-maxOutput:]...)
	}
	return len(data), nil
}

// try makes one run. The error is ctx's, or says why the run could not be made.
func (s *Search) try(ctx context.Context, run int, options launch.EmulatorOptions) (*Outcome, error) {
	return s.tryRigged(ctx, run, options, nil)
}

func (s *Search) tryRigged(ctx context.Context, run int, options launch.EmulatorOptions, rig *rig) (*Outcome, error) {
	input, err := os.Open(cmp.Or(s.Input, os.DevNull))
	if err != nil {
		return nil, err
	}
	defer input.Close()
	reader, writer, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	outcome, copied := &Outcome{Run: run, Options: options, helpers: callsite.NewHelpers(s.Helpers)}, make(chan struct{})
	expected := false
	go func() {
		defer close(copied)
		defer reader.Close()
		var output tail
		expected = s.Expect == nil || s.Expect.MatchReader(bufio.NewReader(io.TeeReader(reader, &output)))
		_, _ = io.Copy(&output, reader) // neither end can fail
		outcome.Output = string(output)
	}()

	config := s.Job.KernelConfig(&options)
	config.Files = map[int]int{0: int(input.Fd()), 1: int(writer.Fd()), 2: int(writer.Fd())}
	config.SkipIdle = true
	config.Report = func(i kernel.Incident) { outcome.note(i, rig == nil) }
	if rig != nil {
		rig.direct(&config)
	}
	files := <-s.files
	err = outcome.emulate(ctx, config, files, rig)
	s.files <- files
	writer.Close()
	<-copied
	if outcome.Failure == "" && !expected {
		outcome.Failure = "printed nothing that matches --expect"
	}
	return outcome, cmp.Or(ctx.Err(), err)
}

func (o *Outcome) note(i kernel.Incident, inWords bool) {
	text := ""
	if inWords {
		text = incident.Describe(i)
	}
	switch i := i.(type) {
	case kernel.Reordering:
		o.Reordering = text
		return
	case kernel.Crash:
		o.crashAt = i.Registers.NIP
	case kernel.TransactionFault:
		o.crashAt = i.Registers.NIP
	}
	o.Notes = append(o.Notes, text)
}

func (o *Outcome) emulate(ctx context.Context, config kernel.Config, files *symbols.Process, rig *rig) error {
	signals := make(chan os.Signal, 2)
	config.Signals = signals
	defer context.AfterFunc(ctx, func() {
		signals <- unix.SIGTERM // so that the machine does not wait for children
		signals <- unix.SIGKILL
	})()
	k, err := kernel.New(config)
	if err != nil {
		return err
	}
	defer k.Close()
	var summary trace.Summary
	detach := func() {}
	if rig != nil && rig.attach != nil {
		rig.attach(k)
		detach = func() { k.SetObserver(nil) }
	} else if rig == nil && o.Run != probe {
		detach = record.AttachToSites(k, o.helpers.Before(&summary), o.helpers != nil, files).Detach
	}
	status, err := k.Run()
	detach()
	o.Stats, o.Work, o.Sites, o.Reorderings = k.Stats(), k.Work(), summary.Sites(), k.Reorderings()

	var stuck *kernel.Deadlock
	switch {
	case errors.As(err, &stuck):
		if o.Failure, o.Livelock = "deadlocked", stuck.Live; stuck.Live {
			o.Failure = "did not end"
		}
		o.stuck = true
		o.survey(stuck.Tasks)
		o.note(stuck, rig == nil)
		return nil
	case status.Signaled():
		o.Failure = "was killed by " + cmp.Or(unix.SignalName(status.Signal()), status.Signal().String())
	case status.ExitStatus() != 0:
		o.Failure = fmt.Sprint("exited with status ", status.ExitStatus())
	}
	return err
}
