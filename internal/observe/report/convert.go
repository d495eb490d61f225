package report

import (
	"errors"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"time"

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
	Format Format
	All    bool          // a table has no limits
	From   time.Duration // see Timeline
}

// Convert reads a trace and writes its report. If the trace is cut or damaged
// after some events, the report covers those, and stopped says why.
func Convert(w io.Writer, in io.Reader, options Options) (stopped, err error) {
	reader, err := trace.NewReader(in)
	if err != nil {
		return nil, err
	}
	r, timeline, profile := &Report{Info: reader.Info()}, &Timeline{From: options.From}, NewProfile(reader.Info())
	all := sinks{r}
	switch options.Format {
	case HTML:
		all = append(all, timeline)
	case Pprof:
		all = append(all, profile)
	}
	stopped = reader.Replay(all)
	if r.Incomplete = stopped != nil; r.Incomplete && r.Events == 0 {
		return nil, stopped
	}
	switch {
	case options.Format == JSON:
		err = r.WriteJSON(w)
	case options.Format == HTML:
		err = r.WriteHTML(w, timeline)
	case options.Format == Pprof:
		err = profile.Write(w)
	case options.All:
		_, err = io.WriteString(w, r.Table(Everything))
	default:
		_, err = io.WriteString(w, r.Table(OneScreen))
	}
	return stopped, err
}

// sinks passes each event to all of its members.
type sinks []trace.Sink

func (all sinks) Record(e *trace.Event) {
	for _, sink := range all {
		sink.Record(e)
	}
}
