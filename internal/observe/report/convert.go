package report

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/trace"
)

// A Format is a way to present a trace.
type Format string

// The formats.
const (
	Text  Format = "table"
	JSON  Format = "json"
	HTML  Format = "html"
	Pprof Format = "pprof"
)

// FormatNames returns the name of each format.
func FormatNames() []string {
	return []string{string(Text), string(JSON), string(HTML), string(Pprof)}
}

// ParseFormat returns the format with a name, in any letter case.
func ParseFormat(name string) (Format, error) {
	if name = strings.ToLower(strings.TrimSpace(name)); !slices.Contains(FormatNames(), name) {
		return "", errors.New("use one of " + strings.Join(FormatNames(), ", "))
	}
	return Format(name), nil
}

// FormatOf returns the format that the name of a file suggests.
func FormatOf(name string) Format {
	switch strings.ToLower(filepath.Ext(name)) {
	case ".json":
		return JSON
	case ".html", ".htm":
		return HTML
	case ".pprof", ".prof", ".gz":
		return Pprof
	}
	return Text
}

// Options say how to present a trace.
type Options struct {
	Format  Format
	All     bool          // a table has no limits
	From    time.Duration // see Timeline
	Helpers callsite.HelperNames
}

// A Collection sums the traces and statistics of any number of runs.
type Collection struct {
	options  Options
	report   Report
	timeline Timeline
	profile  *Profile
	sinks    sinks
	helpers  *callsite.Helpers
}

// NewCollection returns an empty collection.
func NewCollection(options Options) *Collection {
	return &Collection{options: options, helpers: callsite.NewHelpers(options.Helpers), report: Report{programs: map[trace.Frame]bool{}}, timeline: Timeline{From: options.From}}
}

// begin starts on another run.
func (c *Collection) begin(info trace.Info) {
	if c.report.Runs++; c.report.Runs > 1 {
		c.report.Include(info)
		c.profile.Include(info)
		c.report.Info.Program = plural(c.report.Runs, "run")
		return
	}
	c.report.Info, c.profile, c.sinks = info, NewProfile(info), sinks{&c.report}
	if c.options.Format == Pprof {
		c.sinks = append(c.sinks, c.profile)
	}
}

// AddTrace adds a trace. If that is cut or damaged after some events, those count,
// and stopped says why.
func (c *Collection) AddTrace(in io.Reader) (stopped, err error) {
	reader, err := trace.NewReader(in)
	if err != nil {
		return nil, err
	}
	c.begin(reader.Info())
	all, before := c.sinks, c.report.Events
	if c.options.Format == HTML {
		all = append(sinks{&c.timeline}, all...)
	}
	if stopped = reader.Replay(c.helpers.Before(all)); stopped != nil {
		if c.report.Incomplete = true; c.report.Events == before {
			return nil, stopped
		}
	}
	return stopped, nil
}

// Warnings say which options have had no effect.
func (c *Collection) Warnings() []string { return c.helpers.Warnings() }

// Runs returns how many have been added.
func (c *Collection) Runs() uint64 { return c.report.Runs }

// Write writes the report of one or more runs.
func (c *Collection) Write(w io.Writer) (err error) {
	switch r := &c.report; {
	case c.options.Format == JSON:
		err = r.WriteJSON(w)
	case c.options.Format == HTML:
		err = r.WriteHTML(w, &c.timeline)
	case c.options.Format == Pprof:
		err = c.profile.Write(w)
	case c.options.All:
		_, err = io.WriteString(w, r.Table(Everything))
	default:
		_, err = io.WriteString(w, r.Table(OneScreen))
	}
	return err
}

// RequireCommits is the function of that name, for the runs so far.
func (c *Collection) RequireCommits(required uint64) error {
	hardware := sum(c.report.Sites()).Hardware
	return RequireCommits(hardware.Commits, hardware.Begins, required)
}

// RequireCommits returns the error of --require-commits, or nil if there are enough.
func RequireCommits(commits, begins, required uint64) error {
	if commits >= required {
		return nil
	}
	return fmt.Errorf("--require-commits %d: the hardware committed only %s, of %s begun", required, plural(commits, "transaction"), number(begins))
}

// sinks passes each event to all of its members.
type sinks []trace.Sink

func (all sinks) Record(e *trace.Event) {
	for _, sink := range all {
		sink.Record(e)
	}
}
