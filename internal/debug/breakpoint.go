package debug

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug/disasm"
	"github.com/powertm/powertm/internal/debug/expr"
)

// A Breakpoint is a reason to stop: a place, a watched value or an event.
// Exactly one of Place, Watch and Catch is set.
type Breakpoint struct {
	Number    int
	Enabled   bool
	Temporary bool
	Condition string // an expression, or ""
	Thread    int    // the number of the only thread that it stops, or 0
	Ignore    int    // how many more hits do not stop
	Hits      int

	Place *Place
	Sites []symbols.Statement // where Place is now; none if it is pending
	Watch *Watchpoint
	Catch *Catchpoint
}

// A Place is a location in terms that hold from one run to the next.
type Place struct {
	Function string
	File     string
	Line     int

	// An address moves with the module that holds it, if one does.
	Module  string
	Address uint64
}

func (p *Place) String() string {
	switch {
	case p.Function != "":
		return symbols.Printable(p.Function)
	case p.File != "":
		return fmt.Sprintf("%s:%d", symbols.Printable(p.File), p.Line)
	}
	return fmt.Sprintf("*%#x", p.Address)
}

// ParsePlace reads FUNCTION, FILE:LINE, FILE:FUNCTION, LINE, +OFFSET or
// *ADDRESS. A bare line is one of file, and an offset counts from line.
func (s *Session) ParsePlace(text, file string, line int) (*Place, error) {
	text = strings.Trim(strings.TrimSpace(text), `'"`)
	if address, ok := strings.CutPrefix(text, "*"); ok || strings.HasPrefix(strings.ToLower(text), "0x") {
		addr, err := s.Env().Uint(address)
		return s.PlaceAt(addr), err
	}
	if n, err := strconv.Atoi(text); err == nil {
		if file == "" {
			return nil, errors.New("there is no default source file; give FILE:LINE, a function or *ADDRESS")
		}
		if text[0] == '+' || text[0] == '-' {
			n += line
		}
		return &Place{File: file, Line: n}, nil
	}
	if i := strings.LastIndexByte(text, ':'); i > 0 && text[i-1] != ':' {
		place := &Place{File: strings.Trim(text[:i], `'" `)}
		var err error
		if place.Line, err = strconv.Atoi(strings.TrimSpace(text[i+1:])); err != nil {
			place.Function = strings.TrimSpace(text[i+1:])
		}
		return place, nil
	}
	return &Place{Function: text}, nil
}

// PlaceAt returns the place of an address. Before a run, one outside the
// program's file is taken to be where something will be loaded.
func (s *Session) PlaceAt(addr uint64) *Place {
	if l := s.Symbols.Locate(addr); l.Module != "" {
		return &Place{Module: l.Module, Address: l.ModuleOffset}
	}
	return &Place{Address: addr}
}

// An UnknownPlaceError says that nothing loaded has a place's function or file.
type UnknownPlaceError struct{ Place *Place }

func (e UnknownPlaceError) Error() string {
	if e.Place.Function != "" {
		return fmt.Sprintf("function %.80q not defined", e.Place.Function)
	}
	return fmt.Sprintf("no source file named %.80s", symbols.Printable(e.Place.File))
}

// Sites returns the statements that a place stands for in an address space.
func (p *Place) Sites(in *symbols.Process) ([]symbols.Statement, error) {
	switch {
	case p.Function != "":
		sites := slices.DeleteFunc(in.FunctionBodies(p.Function), func(at symbols.Statement) bool {
			return p.File != "" && !symbols.IsFile(at.File, p.File)
		})
		if len(sites) == 0 {
			return nil, UnknownPlaceError{p}
		}
		return sites, nil
	case p.File != "":
		sites, path := in.Lines(p.File, p.Line)
		if path == "" {
			return nil, UnknownPlaceError{p}
		}
		if len(sites) == 0 || p.Line < 1 {
			return nil, fmt.Errorf("no line %d in file %q", p.Line, p.File)
		}
		return sites, nil
	}
	addr := p.Address
	if p.Module != "" {
		var loaded bool
		if addr, loaded = in.Address(p.Module, p.Address); !loaded {
			return nil, nil
		}
	}
	l := in.Locate(addr)
	return []symbols.Statement{{Addr: addr, File: l.File, Line: l.Line}}, nil
}

func (b *Breakpoint) resolve(s *Session) {
	if b.Place != nil {
		b.Sites, _ = b.Place.Sites(s.Symbols) // it stays pending
	}
}

// Break checks and adds a breakpoint. If pending, its place may be in a
// library that is not loaded yet.
func (s *Session) Break(b *Breakpoint, pending bool) (err error) {
	if b.Place != nil {
		if b.Sites, err = b.Place.Sites(s.Symbols); err != nil && (!pending || !errors.As(err, new(UnknownPlaceError))) {
			return err
		}
	}
	for _, site := range b.Sites {
		in, readable := disasm.Decode(s.arch.Machine, s.Env(), site.Addr)
		if s.arch == Power() && in.Addr%4 != 0 {
			return fmt.Errorf("%#x is no instruction's address, which is a multiple of 4", site.Addr)
		}
		if !readable && s.target != nil {
			return expr.AccessError{Addr: site.Addr}
		}
	}
	if err := s.SetCondition(b, b.Condition); err != nil {
		return err
	}
	s.lastNumber++
	b.Number, b.Enabled = s.lastNumber, true
	s.breakpoints = append(s.breakpoints, b)
	return nil
}

// SetCondition checks a condition's syntax, and gives it to b.
func (s *Session) SetCondition(b *Breakpoint, condition string) error {
	if condition != "" {
		if _, err := expr.Parse(condition, s.Env()); err != nil {
			return err
		}
	}
	b.Condition = condition
	return nil
}

// Breakpoints returns all the breakpoints, by number.
func (s *Session) Breakpoints() []*Breakpoint { return slices.Clone(s.breakpoints) }

// Delete removes a breakpoint.
func (s *Session) Delete(b *Breakpoint) {
	s.breakpoints = slices.DeleteFunc(s.breakpoints, func(other *Breakpoint) bool { return other == b })
}

// triggers decides whether the current thread, which has met b, stops for it.
// A condition that cannot be evaluated stops it, as in gdb.
func (s *Session) triggers(b *Breakpoint) bool {
	if b.Thread != 0 && b.Thread != s.Thread(s.current).Number {
		return false
	}
	if b.Condition != "" {
		env := s.EnvWith(OwnView)
		v, err := env.Eval(b.Condition)
		truth := true
		if err == nil {
			truth, err = v.True(env)
		}
		if err != nil {
			s.Notify(fmt.Sprintf("Error in testing the condition of breakpoint %d: %v.", b.Number, err))
		} else if !truth {
			return false
		}
	}
	if b.Hits++; b.Ignore > 0 {
		b.Ignore--
		return false
	}
	if b.Temporary {
		s.Delete(b)
	}
	return true
}
