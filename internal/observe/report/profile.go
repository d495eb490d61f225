package report

import (
	"encoding/binary"
	"io"
	"strings"

	"github.com/google/pprof/profile"

	"github.com/powertm/powertm/trace"
)

// Bounds on a profile. Past them, new stacks count as one, so the totals stay exact.
const (
	maxSamples   = 1 << 15
	maxLocations = 1 << 15
	maxRecent    = 1 << 10
)

// The values of a sample.
const (
	valueAborts = iota
	valueWasted
	valueFallbacks
	valueCommits
	values
)

// A Profile is a sink that adds events up by stack, for pprof.
type Profile struct {
	profile   profile.Profile
	locations map[trace.Frame]*profile.Location
	functions map[trace.Frame]*profile.Function
	samples   map[string]*profile.Sample // by cause and locations
	recent    map[recentKey]*profile.Sample
}

type recentKey struct {
	stack *trace.Stack
	cause string
}

// NewProfile returns an empty profile of a recording.
func NewProfile(info trace.Info) *Profile {
	p := &Profile{
		locations: map[trace.Frame]*profile.Location{}, functions: map[trace.Frame]*profile.Function{},
		samples: map[string]*profile.Sample{}, recent: map[recentKey]*profile.Sample{},
	}
	p.profile.SampleType = []*profile.ValueType{
		valueAborts:    {Type: "aborts", Unit: "count"},
		valueWasted:    {Type: "wasted", Unit: "nanoseconds"},
		valueFallbacks: {Type: "fallbacks", Unit: "count"},
		valueCommits:   {Type: "commits", Unit: "count"},
	}
	p.profile.DefaultSampleType = "aborts"
	p.profile.PeriodType, p.profile.Period = p.profile.SampleType[valueAborts], 1
	// The symbols are all here, so pprof must not look for the program.
	program, _, _ := strings.Cut(info.Program, " ")
	p.profile.Mapping = []*profile.Mapping{{ID: 1, File: program, HasFunctions: true, HasFilenames: true, HasLineNumbers: true, HasInlineFrames: true}}
	p.Include(info)
	return p
}

// Include notes that the events of another recording are to follow.
func (p *Profile) Include(other trace.Info) {
	if other.Engine == "emulate" {
		p.profile.Comments = []string{"Emulated: an instruction counts as a nanosecond."}
	}
}

// Record implements [trace.Sink].
func (p *Profile) Record(e *trace.Event) {
	switch n := int64(e.Weight()); e.Kind {
	case trace.Named:
		named := e.Site.Top()
		if l := p.locations[trace.Frame{PC: named.PC}]; l != nil {
			l.Line = p.location(named).Line
		}
	case trace.Commit:
		p.sample(e.Site, "").Value[valueCommits] += n
	case trace.Fallback:
		p.sample(e.Site, e.Cause.String()).Value[valueFallbacks] += n
	case trace.Abort:
		s := p.sample(e.Site, e.Cause.String())
		s.Value[valueAborts] += n
		s.Value[valueWasted] += e.Duration.Nanoseconds()
	}
}

var otherStacks = trace.Frame{Function: "(others)"}

func (p *Profile) sample(stack *trace.Stack, cause string) *profile.Sample {
	if s := p.recent[recentKey{stack, cause}]; s != nil {
		return s
	}
	frames := []trace.Frame{{}}
	if stack != nil && len(stack.Frames) > 0 {
		frames = stack.Frames
	}
	key, locations := p.locate(frames, cause)
	if p.samples[key] == nil && len(p.samples) >= maxSamples {
		key, locations = p.locate([]trace.Frame{otherStacks}, cause)
	}
	s := p.samples[key]
	if s == nil {
		s = &profile.Sample{Location: locations, Value: make([]int64, values)}
		if cause != "" {
			s.Label = map[string][]string{"cause": {cause}}
		}
		p.samples[key], p.profile.Sample = s, append(p.profile.Sample, s)
	}
	if len(p.recent) == maxRecent {
		clear(p.recent)
	}
	p.recent[recentKey{stack, cause}] = s
	return s
}

func (p *Profile) locate(frames []trace.Frame, cause string) (key string, locations []*profile.Location) {
	id := append([]byte(cause), 0)
	for _, f := range frames {
		l := p.location(f)
		id, locations = binary.AppendUvarint(id, l.ID), append(locations, l)
	}
	return string(id), locations
}

func (p *Profile) location(f trace.Frame) *profile.Location {
	if f.Line != 0 {
		f.PC = 0
	}
	if p.locations[f] == nil && len(p.locations) >= maxLocations {
		f = otherStacks
	}
	if p.locations[f] == nil {
		l := &profile.Location{ID: uint64(len(p.locations) + 1), Mapping: p.profile.Mapping[0], Address: f.PC}
		l.Line = []profile.Line{{Function: p.function(f), Line: int64(f.Line)}}
		p.locations[f], p.profile.Location = l, append(p.profile.Location, l)
	}
	return p.locations[f]
}

func (p *Profile) function(f trace.Frame) *profile.Function {
	key := trace.Frame{Function: f.Function, File: f.File}
	if key.Function == "" {
		key.Function = f.Source()
	}
	if p.functions[key] == nil {
		function := &profile.Function{ID: uint64(len(p.functions) + 1), Name: key.Function, Filename: key.File}
		p.functions[key], p.profile.Function = function, append(p.profile.Function, function)
	}
	return p.functions[key]
}

// Write writes the profile as compressed protocol buffers.
func (p *Profile) Write(w io.Writer) error { return p.profile.Write(w) }
