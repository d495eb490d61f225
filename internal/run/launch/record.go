package launch

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/powertm/powertm/internal/host/outfile"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/internal/observe/report"
	"github.com/powertm/powertm/internal/run/program"
	"github.com/powertm/powertm/trace"
)

// RecordOptions say what to make of a run's events. The zero value records nothing.
type RecordOptions struct {
	Report         bool
	Trace, Profile string // files, or ""
}

// A recording is the one sink for all of a run's events, whoever produces them.
// It feeds the report, the trace and the profile. Any goroutine may use it.
type recording struct {
	mu      sync.Mutex // guards the rest
	report  report.Report
	helpers *callsite.Helpers

	file   *os.File // with the next, nil without a trace
	writer *trace.Writer
	shared string // the directory of the trace, if many runs share that

	profileFile *outfile.File // with the next, nil without a profile
	profile     *report.Profile
}

// Record implements [trace.Sink].
func (r *recording) Record(e *trace.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.add(e, true)
}

func (r *recording) wholeStacks() bool {
	return r.writer != nil || r.profile != nil || r.helpers != nil
}

func (r *recording) add(e *trace.Event, write bool) {
	e = r.helpers.Skip(e)
	r.report.Record(e)
	if r.writer != nil && write {
		r.writer.Record(e)
	}
	if r.profile != nil {
		r.profile.Record(e)
	}
}

// runRecorded runs the job with j.recording set. Every producer must have handed
// over its last event by the time that j.run returns.
func (j *Job) runRecorded(argv []string, opts *Options) (Status, error) {
	r := &recording{helpers: callsite.NewHelpers(opts.Helpers)}
	r.report.Info = trace.Info{Program: strings.Join(argv, " "), Engine: j.Engine.String()}
	if j.Engine == Emulate {
		r.report.Info.Capacity = uint32(cmp.Or(opts.Emulator.Model.FootprintLines, power.Models()[0].FootprintLines))
	}
	if err := r.open(j, opts); err != nil {
		return Status{}, err
	}
	j.recording = r
	status, err := j.run(opts)

	var unrunnable *program.Error
	return status, errors.Join(err, r.close(opts.Record.Report && !errors.As(err, &unrunnable)))
}

func (r *recording) open(j *Job, opts *Options) (err error) {
	if err := distinctFiles(opts); err != nil {
		return err
	}
	if name := opts.Record.Profile; name != "" {
		if r.profileFile, err = reserveBinary(name); err != nil {
			return fmt.Errorf("--profile: %w", err)
		}
		r.profile = report.NewProfile(r.report.Info)
	}
	if name := opts.Record.Trace; name != "" {
		if err := r.openTrace(j, name); err != nil {
			return fmt.Errorf("--trace: %w", err)
		}
	}
	return nil
}

func distinctFiles(opts *Options) error {
	seen := map[string]bool{}
	for _, name := range []string{opts.Stats, opts.Record.Trace, opts.Record.Profile} {
		path, _ := filepath.Abs(name) // if that fails, so will reserving it
		if name != "" && name != os.DevNull && !outfile.IsDirectory(name) && seen[path] {
			return fmt.Errorf("%q is named twice; give --stats, --trace and --profile a file each", name)
		}
		seen[path] = name != ""
	}
	return nil
}

var errNotText = errors.New("this is not text; give a file name or a pipe")

func reserveBinary(name string) (*outfile.File, error) {
	if name == "-" {
		return nil, errNotText
	}
	return outfile.Reserve(name)
}

func (r *recording) openTrace(j *Job, name string) error {
	if name == "-" {
		return errNotText
	}
	reserved, shared, err := j.reserve(name, TraceExt)
	if err != nil {
		return err
	}
	r.shared = shared
	if r.file, err = reserved.Open(); err != nil {
		return err
	}
	if r.writer, err = trace.NewWriter(r.file, r.report.Info); err != nil {
		return errors.Join(err, r.file.Close())
	}
	return nil
}

// addNested takes in the traces of j's nested guests. In a shared directory they
// stay as they are, and only feed the report and the profile.
func (r *recording) addNested(j *Job) {
	for _, name := range j.nestedFiles(j.family.Traces, TraceExt) {
		if err := r.replay(name); err != nil {
			warn(fmt.Sprintf("some events of %s are missing: %v", program.Quote(filepath.Base(name)), err))
		}
	}
}

func (r *recording) replay(name string) error {
	file, err := os.Open(name)
	if err != nil {
		return err
	}
	defer file.Close()
	reader, err := trace.NewReader(file)
	if err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.profile != nil {
		r.profile.Include(reader.Info())
	}
	before := r.report.Info
	if r.report.Include(reader.Info()); r.writer != nil && r.shared == "" && r.report.Events == 0 && r.report.Info != before {
		// The trace must say that it is emulated. So far it has only a header, and
		// pcapng allows another.
		writer, err := trace.NewWriter(r.file, r.report.Info)
		if err != nil {
			return err
		}
		r.writer = writer
	}
	return reader.Replay(nestedSink{r})
}

// A nestedSink is a recording that is locked.
type nestedSink struct{ *recording }

func (s nestedSink) Record(e *trace.Event) { s.add(e, s.shared == "") }

func (r *recording) close(printReport bool) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	var problems []error
	if r.writer != nil {
		if err := errors.Join(r.writer.Close(), r.file.Close()); err != nil {
			problems = append(problems, fmt.Errorf("--trace: %w", err))
		}
	}
	if r.profile != nil {
		var data bytes.Buffer
		err := r.profile.Write(&data)
		if err == nil {
			err = r.profileFile.Write(data.Bytes())
		}
		if err != nil {
			problems = append(problems, fmt.Errorf("--profile: %w", err))
		}
	}
	for _, warning := range r.helpers.Warnings() {
		warn(warning)
	}
	if printReport {
		fmt.Fprint(os.Stderr, "\ntmrun: ", r.report.Table(report.OneScreen))
	} else if lost := r.report.Dropped; lost > 0 {
		fmt.Fprintf(os.Stderr, "tmrun: %d events were dropped, because they came faster than they could be recorded\n", lost)
	}
	return errors.Join(problems...)
}
