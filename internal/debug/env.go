package debug

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug/expr"
	"github.com/powertm/powertm/ptrace/regset"
)

var le = binary.LittleEndian

// An Env evaluates expressions in one frame of the current thread.
type Env struct {
	expr.Memory
	session *Session
	frame   symbols.Frame // zero if there is no process
	state   State
	top     bool // the frame's registers are the thread's own
}

// Env returns the environment of the selected frame.
func (s *Session) Env() *Env { return s.EnvWith(s.View) }

// EnvWith is like Env, with another view of memory.
func (s *Session) EnvWith(view View) *Env {
	f, _, _ := s.Frame() // without one there are still globals
	return s.envOf(s.current, f, Running, view)
}

// FrameEnv returns the environment of a frame that Frames returned.
func (s *Session) FrameEnv(id ThreadID, f symbols.Frame, state State) *Env {
	if state == Checkpoint {
		return s.envOf(id, f, state, OthersView)
	}
	return s.envOf(id, f, state, s.View)
}

func (s *Session) envOf(id ThreadID, f symbols.Frame, state State, view View) *Env {
	env := &Env{Memory: fileMemory{s.Symbols}, session: s, frame: f, state: state, top: true}
	if s.target != nil {
		env.Memory = s.target.Memory(id, view)
		if regs, err := s.registersOf(id, state); err == nil && f.Registers != nil {
			env.top = f.PC == s.arch.PC(regs) && f.Registers.SP() == s.arch.get(regs, "sp")
		}
	}
	return env
}

// fileMemory is the memory of a program that has not started.
type fileMemory struct{ symbols *symbols.Process }

func (m fileMemory) ReadAt(b []byte, addr int64) (n int, err error) {
	if m.symbols.ReadFiles(b, uint64(addr)) {
		return len(b), nil
	}
	for n < len(b) && m.symbols.ReadFiles(b[n:n+1], uint64(addr)+uint64(n)) {
		n++
	}
	return n, expr.AccessError{Addr: uint64(addr) + uint64(n)}
}

func (fileMemory) WriteAt([]byte, int64) (int, error) { return 0, ErrNotRunning }

func (s *Session) word(addr uint64) (uint64, bool) {
	var b [8]byte
	err := expr.Read(s.target.Memory(s.current, OwnView), b[:], addr)
	return le.Uint64(b[:]), err == nil
}

// WriteAt writes memory, which may hold a return address.
func (e *Env) WriteAt(b []byte, addr int64) (int, error) {
	clear(e.session.frames)
	return e.Memory.WriteAt(b, addr)
}

// Eval evaluates an expression.
func (e *Env) Eval(text string) (expr.Value, error) { return expr.Eval(text, e) }

// Uint evaluates an expression as a number or an address.
func (e *Env) Uint(text string) (uint64, error) {
	v, err := e.Eval(text)
	if err != nil {
		return 0, err
	}
	return v.Uint(e)
}

func (e *Env) scope() symbols.Scope { return e.session.Symbols.Scope(e.frame, e.Memory) }

// A Local is a variable of a frame.
type Local struct {
	Name  string
	Value expr.Value
}

// Locals returns the frame's parameters, or else its other variables.
func (e *Env) Locals(parameters bool) (locals []Local) {
	for _, v := range e.scope().Locals() {
		if v.Parameter == parameters {
			locals = append(locals, Local{v.Name, e.valueOf(v)})
		}
	}
	return locals
}

// Symbol implements expr.Env. In a method of C++, the members of this go without saying.
func (e *Env) Symbol(name string) (expr.Value, bool) {
	locals := e.scope().Locals()
	if i := slices.IndexFunc(locals, func(v symbols.Var) bool { return v.Name == name }); i >= 0 {
		return e.valueOf(locals[i]), true
	}
	if i := slices.IndexFunc(locals, func(v symbols.Var) bool { return v.Name == "this" }); i >= 0 && strings.Contains(e.frame.Function, "::") {
		this := e.valueOf(locals[i])
		object := expr.At(this.Type.Elem(), 0)
		object.Addr, object.Err = this.Uint(e)
		if member, err := object.Member(name, e); err == nil {
			return member, true
		}
	}
	v, ok := e.scope().Global(name)
	if !ok {
		return expr.Value{}, false
	}
	return e.valueOf(v), true
}

// Style implements expr.Env.
func (e *Env) Style() expr.Style {
	style := e.session.Style
	if e.frame.PC != 0 {
		style.Go = e.session.Symbols.IsGo(e.frame.PC)
	} else if modules := e.session.Symbols.Modules(); len(modules) > 0 {
		style.Go = modules[0].Go
	}
	return style
}

// GoType implements expr.Env.
func (e *Env) GoType(addr uint64) *symbols.Type { return e.session.Symbols.GoType(addr, e.Memory) }

func (e *Env) valueOf(v symbols.Var) expr.Value {
	value := expr.Value{Type: v.Type, Err: v.Err, InMemory: v.Bytes == nil, Addr: v.Addr, Bytes: v.Bytes, Missing: v.Missing}
	if value.InMemory {
		return value
	}
	value.Assign = func(source expr.Value) error {
		for i := range e.session.arch.Registers {
			if r := &e.session.arch.Registers[i]; v.InRegister && e.top && r.DWARF == v.Register {
				if r.Class == Floating {
					source, _ = source.Convert(expr.Double, e)
				} else if bits, err := source.Uint(e); err == nil && r.Class != Vector {
					source = expr.FromBits(expr.Long, bits)
				}
				return e.session.SetRegister(r, e.state, source)
			}
		}
		return fmt.Errorf("%s cannot be changed here: the compiler keeps it neither in memory nor in a register of the innermost frame", symbols.Printable(v.Name))
	}
	return value
}

// TypeNamed implements expr.Env.
func (e *Env) TypeNamed(name string) (*symbols.Type, bool) { return e.session.Symbols.TypeNamed(name) }

// Label implements expr.Env.
func (e *Env) Label(addr uint64) string {
	name, offset, ok := e.session.Symbols.Variable(addr)
	if fn, isCode := e.session.Symbols.FunctionAt(addr); isCode {
		name, offset = fn.Name, addr-fn.Start
	} else if !ok {
		return ""
	}
	if offset != 0 {
		name += "+" + strconv.FormatUint(offset, 10)
	}
	return symbols.Printable(name)
}

// Dollar implements expr.Env.
func (e *Env) Dollar(name string) (expr.Value, error) {
	s := e.session
	if r, state, ok := s.arch.Named(name); ok {
		return e.Register(r, max(state, e.state))
	}
	if r, ok := s.arch.widerThan(name); ok {
		whole, err := e.Register(r, e.state)
		return whole.Part(expr.Int, 0), err
	}
	back, relative := strings.CutPrefix(name, "$")
	n, err := strconv.Atoi(back)
	switch {
	case name == "":
		n = len(s.history)
	case name == "$":
		n = len(s.history) - 1
	case err != nil:
		return s.convenience(name), nil
	case relative:
		n = len(s.history) - n
	}
	if n < 1 || n > len(s.history) {
		return expr.Value{}, fmt.Errorf("history has not yet reached $%s", name)
	}
	return s.history[n-1], nil
}

// convenience returns a variable that takes a value of any type.
func (s *Session) convenience(name string) expr.Value {
	v, ok := s.variables[name]
	if !ok {
		v.Type = symbols.Void
	}
	v.Untyped = true
	v.Assign = func(source expr.Value) error {
		s.variables[name] = source
		return nil
	}
	return v
}

// Remember adds a value to the history, and returns its number.
func (s *Session) Remember(v expr.Value) int {
	s.history = append(s.history, v)
	return len(s.history)
}

// Register returns a register of one state. In a caller's frame, it has the
// caller's value where that is known.
func (e *Env) Register(r *Register, state State) (expr.Value, error) {
	s := e.session
	regs, err := s.Registers(state)
	if err != nil {
		return expr.Value{}, err
	}
	bits, own := r.Get(regs), e.top || state != e.state
	if !own {
		if pc, _ := s.arch.Register("pc"); r == pc {
			bits.Lo = e.frame.PC
		} else if saved, known := e.frame.Registers.Get(r.DWARF); known {
			bits.Lo = saved
		}
	}
	return expr.Value{
		Type:  r.valueType(),
		Bytes: le.AppendUint64(le.AppendUint64(nil, bits.Lo), bits.Hi)[:r.Size],
		Assign: func(source expr.Value) error {
			if !own {
				return errors.New(`registers can be changed only in the innermost frame; use "frame 0" first`)
			}
			return s.SetRegister(r, state, source)
		},
	}, nil
}

func vectorOf(b []byte) regset.Vector {
	var padded [16]byte
	copy(padded[:], b)
	return regset.Vector{Lo: le.Uint64(padded[:]), Hi: le.Uint64(padded[8:])}
}

func (r *Register) valueType() *symbols.Type {
	switch {
	case r.Class == Integer:
		return expr.Long
	case r.Class == CodePointer:
		return symbols.PointerTo(symbols.FunctionType)
	case r.Class == DataPointer:
		return symbols.PointerTo(symbols.Void)
	case r.Class == Floating:
		return expr.Double
	case r.Class == Vector:
		return &symbols.Type{Kind: symbols.Struct, Name: "vec128", Size: 16, Fields: []symbols.Field{
			{Name: "uint128", Type: &symbols.Type{Kind: symbols.Integer, Name: "uint128_t", Size: 16}},
			{Name: "v2_double", Type: symbols.ArrayOf(expr.Double, 2)},
			{Name: "v4_float", Type: symbols.ArrayOf(expr.Float, 4)},
			{Name: "v2_int64", Type: symbols.ArrayOf(expr.Long, 2)},
			{Name: "v4_int32", Type: symbols.ArrayOf(expr.Int, 4)},
		}}
	case r.Size == 4:
		return expr.UnsignedInt
	}
	return expr.UnsignedLong
}
