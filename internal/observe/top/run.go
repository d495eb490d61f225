package top

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/host/outfile"
	"github.com/powertm/powertm/trace"
)

// Options are the flags of tmrun top.
type Options struct {
	PID      int
	Interval time.Duration
	Count    int           // of intervals; 0 for no limit
	Duration time.Duration // 0 for no limit
	Trace    string        // a file, or ""
}

// pollInterval is how often the ring is emptied, and the process checked for life.
const pollInterval = 25 * time.Millisecond

// A session is one run of top.
type session struct {
	Options
	*watcher
	view    view
	summary trace.Summary
	writer  *trace.Writer // nil without a trace
	started time.Time
}

// Record implements [trace.Sink].
func (s *session) Record(e *trace.Event) {
	s.summary.Record(e)
	if s.writer != nil {
		s.writer.Record(e)
	}
}

// Run shows the process on the standard output until it exits, a limit is reached
// or the user quits. Then it prints a table for the whole time.
func Run(opts Options) error {
	if runtime.GOARCH != "amd64" {
		return fmt.Errorf("top works only on x86-64, and this is %s; start the program under `tmrun --report` instead", runtime.GOARCH)
	}
	t, err := openTarget(opts.PID)
	if err != nil {
		return err
	}
	defer t.close()
	probes, runtimes, err := findProbes(t)
	if err != nil {
		return fmt.Errorf("cannot watch %v: %w%s", t, err, hint(t, err))
	}
	var output *outfile.File
	if opts.Trace == "-" {
		return errors.New("--trace: this is not text; give a file name or a pipe")
	} else if opts.Trace != "" {
		if output, err = outfile.Reserve(opts.Trace); err != nil {
			return fmt.Errorf("--trace: %w", err)
		}
	}

	ctx, stop := signal.NotifyContext(context.Background(), unix.SIGINT, unix.SIGTERM, unix.SIGHUP, unix.SIGPIPE)
	defer stop()
	s := &session{Options: opts, view: view{title: fmt.Sprintf("%v on %s", t, strings.Join(runtimes, " and "))}}
	if s.watcher, err = watch(t, probes, output != nil); err != nil {
		if t.exited() {
			return fmt.Errorf("%v has exited", t)
		}
		return err
	}
	defer s.close()
	s.started = time.Now()
	if output == nil {
		return s.run(ctx)
	}
	return s.runWithTrace(ctx, output)
}

// hint suggests what the user may have meant, if the process has no runtime.
func hint(t *target, err error) string {
	switch children := t.children(); {
	case !errors.Is(err, errNoRuntime):
	case children != "":
		return "; did you mean one of its children: " + children + "?"
	case t.name == "tmrun":
		return "; for an emulated program, use `tmrun --report`"
	}
	return ""
}

func (s *session) runWithTrace(ctx context.Context, output *outfile.File) error {
	file, err := output.Open()
	if err != nil {
		return fmt.Errorf("--trace: %w", err)
	}
	var runErr error
	if s.writer, err = trace.NewWriter(file, trace.Info{Program: s.command, Engine: "native"}); err == nil {
		runErr = s.run(ctx)
		err = s.writer.Close()
	}
	if err = errors.Join(err, file.Close()); err != nil {
		err = fmt.Errorf("--trace: %w", err)
	}
	return errors.Join(runErr, err)
}

func (s *session) run(ctx context.Context) error {
	ctx, quit := context.WithCancel(ctx)
	defer quit()
	var d display = plain{os.Stdout}
	if isScreen(os.Stdout) {
		d = openScreen(os.Stdout, quit)
		_ = d.show([]string{s.view.title}) // the next table finds any failure
	} else {
		fmt.Fprintln(os.Stderr, "tmrun: watching", s.view.title)
	}
	err := s.refresh(ctx, d)
	d.close()
	elapsed, exited := time.Since(s.started), s.exited()

	s.detach()
	err = errors.Join(err, s.readRing(s), s.readCounts(s))
	if err == nil {
		_, err = fmt.Print(joinLines(s.view.overall(&s.summary, elapsed)))
	}
	if exited {
		fmt.Fprintf(os.Stderr, "tmrun: %v has exited\n", s.target)
	}
	if errors.Is(err, unix.EPIPE) {
		return nil // as from "| head"
	}
	return err
}

// keepProbes owns up to the gap, if the probes had to be put back.
func (s *session) keepProbes(d display) error {
	moved, err := s.followAnchor()
	if moved {
		s.view.hasGap = true
		if _, ok := d.(plain); ok {
			fmt.Fprintln(os.Stderr, "tmrun: a thread has ended; again watching", s.view.title)
		}
	}
	return err
}

// refresh shows a table for each interval but the last, which the overall one takes in.
func (s *session) refresh(ctx context.Context, d display) error {
	resized := make(chan os.Signal, 1)
	signal.Notify(resized, unix.SIGWINCH)
	defer signal.Stop(resized)
	var timeUp <-chan time.Time
	if s.Duration > 0 {
		timeUp = time.After(s.Duration)
	}
	poll, tick := time.Tick(pollInterval), time.Tick(s.Interval)
	for intervals := 0; !s.exited(); {
		var err error
		select {
		case <-ctx.Done():
			return nil
		case <-timeUp:
			return nil
		case <-resized:
			err = d.redraw()
		case <-poll:
			err = errors.Join(s.readRing(s), s.keepProbes(d))
		case <-tick:
			if intervals++; intervals == s.Count {
				return nil
			}
			if err = errors.Join(s.readRing(s), s.readCounts(s)); err == nil {
				err = d.show(s.view.recent(&s.summary, time.Since(s.started)))
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}
