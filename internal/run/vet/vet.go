// Package vet is the analyzer behind tmvet.
//
// It walks each function once, in the order of its statements, and keeps a
// summary of what a call to it does. What happens in the body of a transaction is
// reported at once. What happens elsewhere goes in the summary, and is reported
// if a body turns out to make the call. Wherever it cannot tell, it says nothing.
//
//	vet.go      the analyzer, summaries and reports
//	walk.go     statements, and whether they can run again
//	call.go     calls, and functions that are passed to them
//	memory.go   whose memory an expression refers to, and changes to it
//	library.go  what the standard library's functions do
package vet

import (
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/tools/go/analysis"
)

const (
	tmPath          = "github.com/powertm/powertm/runtime/tm"
	ignoreDirective = "//tmvet:ignore"
)

// Analyzer checks the bodies of transactions.
var Analyzer = &analysis.Analyzer{
	Name: "tmvet",
	Doc: `find mistakes in the bodies of transactions

The body of a transaction may run many times, and only its writes to Vars are
undone. tmvet reports side effects, channel operations, locks and go statements
in a body or in the functions that it calls, a Tx that outlives its body, changes
in place to what a Var holds, a write in a Snapshot or in the condition of When,
and a restart that can pass through sync.Once. A comment that starts with
` + ignoreDirective + ` silences its own line, or the next if it stands alone.`,
	Run:       run,
	FactTypes: []analysis.Fact{new(summary)},
}

// A summary is what a call to a function does.
type summary struct {
	Effect      string         // the first of effects, for other packages
	Changes     map[int]change // to what each parameter refers to; a receiver comes first
	Irrevocable bool           // may call Irrevocable
	Snapshots   bool           // may call Snapshot, so a body that it is given may be one
	Writes      bool           // may write a Var
	Retries     bool           // may wait, so it is not meant for a snapshot
	Joins       bool           // uses Vars, and so may be stopped by a restart
	SpoilsOnce  bool           // uses them other than by Var.Load, which lets a sync.Once finish first
	Shared      map[int]bool   // the results that come from a Var

	effects []effect // those that would be wrong in a body
	lock    ast.Node // where it takes one, if it has no Tx
}

func (*summary) AFact() {}

// An effect is something that must not happen in a body that can be restarted.
type effect struct {
	pos          token.Pos
	what, advice string
}

type checker struct {
	*analysis.Pass
	declarations map[types.Object]*ast.FuncDecl
	values       map[types.Object]ast.Expr // of variables that hold a function; nil if they hold several
	summaries    map[types.Object]*summary
	bodies       map[ast.Expr]*summary // of the arguments that are run as transactions
	called       map[types.Object]bool
	silent       map[line]bool // ignored, or reported already
}

type line struct {
	file   *token.File
	number int
}

func run(pass *analysis.Pass) (any, error) {
	if !importsTM(pass.Pkg, map[*types.Package]bool{}) {
		return nil, nil
	}
	c := &checker{
		Pass:         pass,
		declarations: map[types.Object]*ast.FuncDecl{},
		values:       map[types.Object]ast.Expr{},
		summaries:    map[types.Object]*summary{},
		bodies:       map[ast.Expr]*summary{},
		called:       map[types.Object]bool{},
		silent:       map[line]bool{},
	}
	var functions []types.Object
	for _, file := range pass.Files {
		c.findIgnored(file)
		functions = append(functions, c.findFunctions(file)...)
	}
	for _, f := range functions {
		c.ExportObjectFact(f, c.summaryOf(f))
	}
	for _, initializer := range pass.TypesInfo.InitOrder {
		c.newWalker().walk(initializer.Rhs)
	}
	// A helper that nothing here calls is still for some body. But other packages
	// may keep one that only reads for their snapshots, so it is judged there.
	for _, f := range functions {
		s := c.summaryOf(f)
		if takesTx(f.Type()) && !c.called[f] && (s.Writes || s.Retries || !f.Exported() || pass.Pkg.Name() == "main") {
			c.reportEffects(s.effects...)
		}
	}
	return nil, nil
}

func importsTM(p *types.Package, seen map[*types.Package]bool) bool {
	if seen[p] {
		return false
	}
	seen[p] = true
	return slices.ContainsFunc(p.Imports(), func(q *types.Package) bool {
		return q.Path() == tmPath || importsTM(q, seen)
	})
}

// findFunctions returns the functions that file declares, and notes the variables
// that hold one.
func (c *checker) findFunctions(file *ast.File) (declared []types.Object) {
	assign := func(to, value ast.Expr) {
		if v, ok := c.objectOf(to).(*types.Var); ok && is[*types.Signature](v.Type()) {
			if _, again := c.values[v]; again {
				value = nil
			}
			c.values[v] = value
		}
	}
	for n := range ast.Preorder(file) {
		switch n := n.(type) {
		case *ast.FuncDecl:
			if f := c.TypesInfo.Defs[n.Name]; f != nil && n.Body != nil {
				c.declarations[f] = n
				declared = append(declared, f)
			}
		case *ast.AssignStmt:
			for i := 0; i < len(n.Lhs) && len(n.Lhs) == len(n.Rhs); i++ {
				assign(n.Lhs[i], n.Rhs[i])
			}
		case *ast.ValueSpec:
			for i := 0; i < len(n.Names) && len(n.Names) == len(n.Values); i++ {
				assign(n.Names[i], n.Values[i])
			}
		case *ast.KeyValueExpr:
			assign(n.Key, n.Value)
		}
	}
	return declared
}

// summaryOf returns the summary of f: an empty one if nothing is known, and a
// partial one if the call is recursive.
func (c *checker) summaryOf(f types.Object) *summary {
	if s := c.summaries[f]; s != nil {
		return s
	}
	w := c.newWalker()
	c.summaries[f] = w.summary
	if declaration := c.declarations[f]; declaration != nil {
		w.function(declaration, f.Type().(*types.Signature))
		if len(w.effects) > 0 {
			w.Effect = c.describe(w.effects[0])
		}
	} else {
		c.ImportObjectFact(f, w.summary)
	}
	return w.summary
}

func (c *checker) describe(e effect) string {
	at := c.Fset.Position(e.pos)
	return fmt.Sprintf("%s at %s:%d", e.what, filepath.Base(at.Filename), at.Line)
}

func (c *checker) lineOf(pos token.Pos) line {
	file := c.Fset.File(pos)
	return line{file, file.PositionFor(pos, false).Line}
}

func (c *checker) findIgnored(file *ast.File) {
	hasCode := map[line]bool{}
	for n := range ast.Preorder(file) {
		if _, isComment := n.(*ast.Comment); !isComment && n.Pos().IsValid() {
			if _, isGroup := n.(*ast.CommentGroup); !isGroup {
				hasCode[c.lineOf(n.Pos())], hasCode[c.lineOf(n.End()-1)] = true, true
			}
		}
	}
	for _, group := range file.Comments {
		for _, comment := range group.List {
			if strings.HasPrefix(strings.Replace(comment.Text, "// ", "//", 1), ignoreDirective) {
				l := c.lineOf(comment.Pos())
				if !hasCode[l] {
					l.number++
				}
				c.silent[l] = true
			}
		}
	}
}

// report says at most one thing about a line.
func (c *checker) report(pos token.Pos, format string, args ...any) {
	if l := c.lineOf(pos); !c.silent[l] {
		c.silent[l] = true
		c.Reportf(pos, format, args...)
	}
}

func (c *checker) reportEffects(effects ...effect) {
	for _, e := range effects {
		c.report(e.pos, "transaction %s: %s", e.what, e.advice)
	}
}

// objectOf returns what a name or a selector denotes, or nil.
func (c *checker) objectOf(e ast.Expr) types.Object {
	switch e := ast.Unparen(e).(type) {
	case *ast.Ident:
		switch o := c.TypesInfo.ObjectOf(e).(type) {
		case *types.Func:
			return o.Origin()
		case *types.Var:
			return o.Origin()
		default:
			return o
		}
	case *ast.SelectorExpr:
		return c.objectOf(e.Sel)
	case *ast.IndexExpr:
		return c.genericFunction(e.X)
	case *ast.IndexListExpr:
		return c.genericFunction(e.X)
	}
	return nil
}

func (c *checker) genericFunction(e ast.Expr) types.Object {
	if f, ok := c.objectOf(e).(*types.Func); ok {
		return f
	}
	return nil
}

// is reports whether the underlying type of t is a T.
func is[T types.Type](t types.Type) bool {
	if t == nil {
		return false
	}
	_, ok := t.Underlying().(T)
	return ok
}

// typeName returns "path.Name" for a named type or a pointer to one, or else "".
func typeName(t types.Type) string {
	if p, ok := types.Unalias(t).(*types.Pointer); ok {
		t = p.Elem()
	}
	if n, ok := types.Unalias(t).(*types.Named); ok && n.Obj().Pkg() != nil {
		return n.Obj().Pkg().Path() + "." + n.Obj().Name()
	}
	return ""
}

func isTx(t types.Type) bool { return typeName(t) == tmPath+".Tx" }

func takesTx(t types.Type) bool {
	if is[*types.Signature](t) {
		for p := range t.Underlying().(*types.Signature).Params().Variables() {
			if isTx(p.Type()) {
				return true
			}
		}
	}
	return false
}
