package callsite

import (
	"bytes"
	"cmp"
	"debug/elf"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/trace"
)

// A Go program that runs in software reports only the address of a Var, and its
// memory cannot be read. But the line that used the Var names it, and the debug
// information has the types of the variables in that line.

// A call is a method call on a line of Go.
type call struct {
	receiver ast.Expr
	method   string
}

// Receiver names the Var or container that a line of Go uses, as in
// "main.account.balance". It returns "" unless the line leaves no doubt. The
// frame's PC is a return address.
func (n *Namer) Receiver(process *symbols.Process, at trace.Frame, write bool) string {
	key := use{at, write}
	name, known := n.receivers[key]
	if known || !strings.HasSuffix(at.File, ".go") {
		return name
	}
	frames := process.Frames(symbols.Registers{Machine: elf.EM_NONE, PC: at.PC - 1}, bytes.NewReader(nil), maxInlined)
	if i := slices.IndexFunc(frames, func(f symbols.Frame) bool { return f.Function == at.Function && f.Line == int(at.Line) }); i >= 0 {
		name = receiverName(process, frames[i:], n.callsIn(at.File)[int(at.Line)], write)
	}
	if n.receivers == nil || len(n.receivers) == maxNames {
		n.receivers = map[use]string{}
	}
	n.receivers[key] = name
	return name
}

const maxInlined = 16

type use struct {
	at    trace.Frame
	write bool
}

// callsIn returns the method calls in a file, by line.
func (n *Namer) callsIn(path string) map[int][]call {
	const maxSize = 4 << 20
	calls, known := n.calls[path]
	if known {
		return calls
	}
	if n.calls == nil {
		n.calls = map[string]map[int][]call{}
	}
	calls = map[int][]call{}
	n.calls[path] = calls
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() > maxSize {
		return calls
	}
	positions := token.NewFileSet()
	file, err := parser.ParseFile(positions, path, nil, parser.SkipObjectResolution)
	if err != nil {
		return calls
	}
	for node := range ast.Preorder(file) {
		if c, ok := node.(*ast.CallExpr); ok {
			if s, ok := c.Fun.(*ast.SelectorExpr); ok {
				line := positions.PositionFor(c.Lparen, false).Line
				calls[line] = append(calls[line], call{s.X, s.Sel.Name})
			}
		}
	}
	return calls
}

func receiverName(process *symbols.Process, frames []symbols.Frame, calls []call, write bool) (name string) {
	for _, c := range calls {
		if write && (c.method == "Get" || c.method == "Load") {
			continue
		}
		_, bare := c.receiver.(*ast.Ident)
		e, ok := resolve(c.receiver, func(name string) *symbols.Type { return typeOfName(process, frames, name) })
		switch found := cmp.Or(e.field, types.ExprString(c.receiver)); {
		case !ok && bare && !slices.Contains(varMethods, c.method): // a package, most likely
		case !ok:
			return ""
		case !isTransactional(e.Type):
		case name != "" && name != found:
			return ""
		default:
			name = found
		}
	}
	return name
}

var varMethods = []string{"Get", "Set", "Swap", "Update", "Load", "Store"}

func typeOfName(process *symbols.Process, frames []symbols.Frame, name string) *symbols.Type {
	for _, f := range frames { // an inlined closure uses the variables of its caller
		for _, v := range process.Scope(f, bytes.NewReader(nil)).Locals() {
			if strings.TrimPrefix(v.Name, "&") == name {
				return v.Type
			}
		}
		if !strings.Contains(f.Function, ".func") {
			break
		}
	}
	v, _ := process.Scope(frames[0], bytes.NewReader(nil)).Global(name)
	return v.Type
}

// An expression is what the types say of one in the source.
type expression struct {
	*symbols.Type        // less any pointers
	field         string // the like of "main.account.balance", if it is one
}

func resolve(e ast.Expr, typeOf func(name string) *symbols.Type) (r expression, ok bool) {
	switch e := e.(type) {
	case *ast.Ident:
		r.Type = typeOf(e.Name)
	case *ast.ParenExpr:
		return resolve(e.X, typeOf)
	case *ast.StarExpr:
		return resolve(e.X, typeOf)
	case *ast.UnaryExpr:
		return resolve(e.X, typeOf)
	case *ast.IndexExpr:
		if outer, ok := resolve(e.X, typeOf); ok && (outer.Kind == symbols.Array || outer.Kind == symbols.GoSlice) {
			if r.Type = outer.Elem(); outer.field != "" {
				r.field = outer.field + "[]"
			}
		}
	case *ast.SelectorExpr:
		if outer, ok := resolve(e.X, typeOf); ok {
			if i := slices.IndexFunc(outer.Fields, func(f symbols.Field) bool { return f.Name == e.Sel.Name }); i >= 0 {
				if r.Type = outer.Fields[i].Type; !strings.Contains(outer.Name, "{") {
					r.field = outer.Name + "." + e.Sel.Name
				}
			}
		}
	}
	for depth := 0; r.Type != nil && r.Kind == symbols.Pointer && depth < maxInlined; depth++ {
		r.Type = r.Elem()
	}
	return r, r.Type != nil && r.Type != symbols.Void
}

// isTransactional reports whether t is a Var, or one of the containers that are made of them.
func isTransactional(t *symbols.Type) bool {
	return strings.HasPrefix(t.Name, module+"runtime/tm") && !strings.HasSuffix(t.Name, "tm.Tx")
}
