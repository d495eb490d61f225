package callsite

import (
	"errors"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/trace"
)

// maxWithinHelper is how many calls may lie between a named helper and its tbegin.
// One that is further out is running a fallback path, which has sites of its own.
const maxWithinHelper = 4

// HelperNames are the functions and files that the user says are not sites. A run
// cannot show that of one that begins, calls the program's code, and ends.
type HelperNames []string

// Add adds a list with commas between its names.
func (h *HelperNames) Add(list string) error {
	for name := range strings.SplitSeq(decoration.ReplaceAllString(withoutBrackets(list), ""), ",") {
		if name = strings.TrimSpace(name); name == "" {
			return errors.New("give the name of a function or a file, such as run_atomically or htm.h")
		}
		*h = append(*h, name)
	}
	return nil
}

// decoration is what a compiler adds to the name of a function, or a person does.
var decoration = regexp.MustCompile(`\(\)|\.(constprop|isra|part|cold|lto_priv)(\.\d+)?`)

// withoutBrackets drops the arguments of templates and of generics.
func withoutBrackets(name string) string {
	depth := 0
	return strings.Map(func(r rune) rune {
		switch {
		case r == '<' || r == '[':
			depth++
		case (r == '>' || r == ']') && depth > 0:
			depth--
		case depth == 0:
			return r
		}
		return -1
	}, name)
}

func names(name string, f trace.Frame) bool {
	function := decoration.ReplaceAllString(withoutBrackets(f.Function), "")
	qualified := func(separator string) bool { return strings.HasSuffix(function, separator+name) }
	return function == name || slices.ContainsFunc([]string{"::", ".", "/"}, qualified) ||
		f.File != "" && (path.Base(f.File) == name || f.File == name) || f.Line == 0 && strings.EqualFold(name, f.Source())
}

// Helpers moves the sites of events out of the helpers that the user has named.
type Helpers struct {
	names  HelperNames
	used   map[string]bool
	stacks map[*trace.Stack]*trace.Stack
	event  trace.Event
}

// NewHelpers returns nil, which changes nothing, if there are no names.
func NewHelpers(names HelperNames) *Helpers {
	if len(names) == 0 {
		return nil
	}
	return &Helpers{names: names, used: map[string]bool{}, stacks: map[*trace.Stack]*trace.Stack{}}
}

// Skip returns the event with the helpers' caller as its site. That is valid until the next call.
func (h *Helpers) Skip(e *trace.Event) *trace.Event {
	if h == nil || e.Site == nil || e.Kind == trace.Named {
		return e
	}
	site := h.stacks[e.Site]
	if site == nil {
		if len(h.stacks) == maxStacks {
			clear(h.stacks)
		}
		site = h.outside(e.Site)
		h.stacks[e.Site] = site
	}
	h.event = *e
	h.event.Site = site
	return &h.event
}

func (h *Helpers) outside(stack *trace.Stack) *trace.Stack {
	frames := stack.Frames
	for {
		i := slices.IndexFunc(frames[:min(len(frames), maxWithinHelper+1)], h.has)
		if i < 0 || i == len(frames)-1 {
			return &trace.Stack{Frames: frames}
		}
		frames = frames[i+1:]
		frames = frames[OwnByRank(len(frames), func(i int) Rank {
			f := frames[i]
			return RankOf(symbols.Location{Function: f.Function, File: f.File, Line: int(f.Line), Module: f.File})
		}):]
	}
}

func (h *Helpers) has(f trace.Frame) (found bool) {
	for _, name := range h.names {
		if names(name, f) {
			h.used[name], found = true, true
		}
	}
	return found
}

// Before returns a sink that skips the helpers, and then passes events to next.
func (h *Helpers) Before(next trace.Sink) trace.Sink {
	if h == nil {
		return next
	}
	return skipper{h, next}
}

type skipper struct {
	*Helpers
	next trace.Sink
}

func (s skipper) Record(e *trace.Event) { s.next.Record(s.Skip(e)) }

// Warnings has a sentence for each name that no event has had near its site.
func (h *Helpers) Warnings() (warnings []string) {
	for i := 0; h != nil && i < len(h.names); i++ {
		if !h.used[h.names[i]] {
			warnings = append(warnings, fmt.Sprintf("--helper %q changed nothing: no site is in a function or file of that name", h.names[i]))
		}
	}
	return warnings
}
