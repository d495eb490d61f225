package vet

import (
	"go/ast"
	"go/token"
	"go/types"
	"maps"
	"slices"
	"strings"
)

// An origin says whose memory something is, or refers to.
type origin struct {
	kind      originKind
	parameter int  // which, if kind says so
	hasTx     bool // the value contains a Tx
}

type originKind int

const (
	private   originKind = iota // made in this attempt, or unknown
	captured                    // from outside the body
	global                      // a package's variable
	parameter                   // the caller's
	shared                      // from a Var or a container
)

// A change is a kind of write. Each is wrong wherever the one before it is.
type change int

const (
	rearrange  change = iota // harms only what other transactions can see
	overwrite                // the last attempt's value stands, which suits a result
	accumulate               // every attempt leaves its mark
	keepTx
)

// A path names a variable or a part of it, such as ".items[]".
type path struct {
	root  types.Object
	parts string
}

func (p path) within(outer path) bool {
	rest, ok := strings.CutPrefix(p.parts, outer.parts)
	return p.root == outer.root && ok && (rest == "" || strings.ContainsAny(rest[:1], ".[*"))
}

// inside returns what e is a part of, or is reached through, and the step from
// there to e. It returns nil for anything else.
func (w *walker) inside(e ast.Expr) (outer ast.Expr, step string) {
	switch e := ast.Unparen(e).(type) {
	case *ast.SelectorExpr:
		if w.TypesInfo.Selections[e] != nil {
			return e.X, "." + e.Sel.Name
		}
	case *ast.IndexExpr:
		return e.X, "[]"
	case *ast.StarExpr:
		return e.X, "*"
	case *ast.TypeAssertExpr:
		return e.X, ""
	}
	return nil, ""
}

func (w *walker) pathOf(e ast.Expr) path {
	outer, step := w.inside(e)
	if outer == nil {
		return path{root: w.objectOf(e)}
	}
	p := w.pathOf(outer)
	p.parts += step
	return p
}

// bind records that the value of e now refers to o.
func (w *walker) bind(e ast.Expr, o origin) {
	if p := w.pathOf(e); p.root != nil {
		if strings.Contains(p.parts, "[]") {
			o = origin{} // one path stands for all the elements
		}
		maps.DeleteFunc(w.origins, func(q path, _ origin) bool { return q.within(p) })
		w.origins[p] = o
	}
}

// home returns whose memory e itself is in.
func (w *walker) home(e ast.Expr) origin {
	if outer, _ := w.inside(e); outer != nil {
		if t := w.TypesInfo.TypeOf(outer); !is[*types.Struct](t) && !is[*types.Array](t) {
			return w.referent(outer)
		}
		// A promoted field may lie behind an embedded pointer.
		if s, ok := ast.Unparen(e).(*ast.SelectorExpr); ok && w.TypesInfo.Selections[s].Indirect() {
			return origin{}
		}
		return w.home(outer)
	}
	v, ok := w.objectOf(e).(*types.Var)
	switch {
	case ok && v.Kind() == types.PackageVar:
		return origin{kind: global}
	case ok && w.body != nil && !w.declaredInside(v):
		return origin{kind: captured}
	}
	return origin{}
}

func (w *walker) declaredInside(v *types.Var) bool {
	return slices.ContainsFunc(w.active[slices.Index(w.active, w.body):], func(f *ast.FuncLit) bool {
		return f.Pos() <= v.Pos() && v.Pos() < f.End()
	})
}

// referent returns whose memory the pointers, slices and maps in e lead to.
func (w *walker) referent(e ast.Expr) origin {
	if o, ok := w.origins[w.pathOf(e)]; ok {
		return o
	}
	if outer, _ := w.inside(e); outer != nil {
		o := w.referent(outer)
		o.hasTx = false
		return o
	}
	switch e := ast.Unparen(e).(type) {
	case *ast.UnaryExpr:
		if e.Op == token.AND {
			return w.home(e.X)
		}
	case *ast.SliceExpr:
		if is[*types.Array](w.TypesInfo.TypeOf(e.X)) {
			return w.home(e.X)
		} else if !e.Slice3 { // which is how to make append copy
			return w.referent(e.X)
		}
	case *ast.CallExpr:
		return w.result(e, 0)
	}
	if v, ok := w.objectOf(e).(*types.Var); ok && slices.Contains(w.parameters, v) {
		return origin{kind: parameter, parameter: slices.Index(w.parameters, v)}
	}
	return w.home(e)
}

// result returns the referent of result i of call.
func (w *walker) result(call *ast.CallExpr, i int) origin {
	if w.TypesInfo.Types[call.Fun].IsType() {
		if is[*types.Basic](w.TypesInfo.TypeOf(call.Args[0])) {
			return origin{} // []byte(s) is a copy
		}
		return w.referent(call.Args[0])
	}
	callee, _ := w.objectOf(call.Fun).(*types.Func)
	t, isShared := w.TypesInfo.TypeOf(call), false
	if results, ok := t.(*types.Tuple); ok && i < results.Len() {
		t = results.At(i).Type()
	}
	switch name := w.name(call); {
	case name == "tm.Var.Load" || name == "tm/hashmap.Map.Load":
		isShared = w.hasTx || isSliceOrMap(t)
	case name == "tm.Var.Get" || name == "tm.Var.Swap":
		isShared = true
	case strings.HasPrefix(name, "tm.") && len(call.Args) > 0:
		body := w.bodies[call.Args[len(call.Args)-1]]
		isShared = body != nil && body.Shared[i] && body.leavesShared(t)
	case callee != nil && strings.HasPrefix(name, "tm/"): // a container
		isShared = callee.Exported() && takesTx(callee.Type()) && callee.Pkg() != w.Pkg
	case callee != nil:
		s := w.summaryOf(callee)
		isShared = s.Shared[i] && (takesTx(callee.Type()) || s.leavesShared(t))
	}
	if isShared {
		return origin{kind: shared}
	}
	return origin{}
}

// leavesShared reports whether a value of type t, which this code got from a Var, must
// still not be changed afterwards. Code that writes may have taken it out of the Var.
func (s *summary) leavesShared(t types.Type) bool { return !s.Writes && isSliceOrMap(t) }

// Outside a body only these count as shared: what a pointer leads to may have its own lock.
func isSliceOrMap(t types.Type) bool { return is[*types.Slice](t) || is[*types.Map](t) }

// holdsTx reports whether the value of e contains a Tx.
func (w *walker) holdsTx(e ast.Expr) bool {
	if w.TypesInfo.Types[e].IsNil() {
		return false
	}
	if isTx(w.TypesInfo.TypeOf(e)) || w.origins[w.pathOf(e)].hasTx {
		return true
	}
	switch e := ast.Unparen(e).(type) {
	case *ast.UnaryExpr:
		return e.Op == token.AND && w.holdsTx(e.X)
	case *ast.KeyValueExpr:
		return w.holdsTx(e.Value)
	case *ast.CompositeLit:
		return slices.ContainsFunc(e.Elts, w.holdsTx)
	case *ast.SelectorExpr: // a method value
		return is[*types.Signature](w.TypesInfo.TypeOf(e)) && isTx(w.TypesInfo.TypeOf(e.X))
	case *ast.CallExpr: // an iterator reads as it goes
		keeps := w.name(e) == "append" || strings.HasPrefix(w.name(e), "tm/") && strings.HasPrefix(typeName(w.TypesInfo.TypeOf(e)), "iter.")
		return keeps && slices.ContainsFunc(e.Args, w.holdsTx)
	case *ast.FuncLit:
		for n := range ast.Preorder(e.Body) {
			if name, ok := n.(*ast.Ident); ok {
				v, ok := w.TypesInfo.Uses[name].(*types.Var)
				if ok && !v.IsField() && (v.Pos() < e.Pos() || v.Pos() > e.End()) && w.holdsTx(name) {
					return true
				}
			}
		}
	}
	return false
}

func (w *walker) assignment(left []ast.Expr, operator token.Token, right []ast.Expr) {
	origins := make([]origin, len(left))
	for i, e := range right {
		// Where a literal is called says whether it can run again.
		if _, literal := e.(*ast.FuncLit); literal && w.values[w.objectOf(left[i])] == e {
			w.apart(e.(*ast.FuncLit))
		} else {
			w.walk(e)
		}
		origins[i] = w.referent(e)
		origins[i].hasTx = w.hasTx && w.holdsTx(e)
		if call, ok := ast.Unparen(e).(*ast.CallExpr); ok && len(right) == 1 {
			for j := 1; j < len(left); j++ {
				origins[j] = w.result(call, j)
			}
		}
	}
	for i, e := range left {
		w.walk(e)
		c := overwrite
		switch {
		case origins[i].hasTx:
			c = keepTx
		case operator != token.ASSIGN && operator != token.DEFINE,
			len(left) == len(right) && w.buildsOn(right[i], e), w.addsUnknownKey(e):
			c = accumulate
		}
		w.store(e, c)
		if c != accumulate || w.referent(e).kind == shared {
			w.bind(e, origins[i])
		}
	}
}

// buildsOn reports whether value is old with something added.
func (w *walker) buildsOn(value, old ast.Expr) bool {
	switch value := ast.Unparen(value).(type) {
	case *ast.BinaryExpr:
		return w.buildsOn(value.X, old) || w.buildsOn(value.Y, old)
	case *ast.CallExpr:
		return w.name(value) == "append" && w.buildsOn(value.Args[0], old)
	}
	return types.ExprString(value) == types.ExprString(old)
}

// addsUnknownKey reports whether e is an element of a map, under a key that the
// next attempt may not write again.
func (w *walker) addsUnknownKey(e ast.Expr) bool {
	index, ok := ast.Unparen(e).(*ast.IndexExpr)
	return ok && is[*types.Map](w.TypesInfo.TypeOf(index.X)) && w.referent(index.Index).kind == shared
}

// store checks a write to e.
func (w *walker) store(e ast.Expr, c change) { w.change(e, w.home(e), c) }

// changeThrough checks a write to what an operand refers to. If it is the receiver
// of a method that takes a pointer, its address may be taken without a sign.
func (w *walker) changeThrough(e ast.Expr, c change, addressed bool) {
	if address, ok := ast.Unparen(e).(*ast.UnaryExpr); ok && address.Op == token.AND {
		e, addressed = address.X, true
	} else if is[*types.Pointer](w.TypesInfo.TypeOf(e)) {
		addressed = false
	}
	if addressed {
		w.store(e, c)
		w.bind(e, origin{}) // the callee may have put copies in it
		return
	}
	p := w.pathOf(e)
	for part := range w.origins {
		if part != p && part.within(p) && is[*types.Struct](w.TypesInfo.TypeOf(e)) {
			return // a field has been replaced, and may be the one that changes
		}
	}
	w.change(e, w.referent(e), c)
}

func (w *walker) change(e ast.Expr, o origin, c change) {
	if o.kind == private || w.silent[w.lineOf(e.Pos())] {
		return
	}
	p, text := w.pathOf(e), types.ExprString(e)
	if c == accumulate && w.wasAssigned(p) {
		c = overwrite
	}
	if c == overwrite && p.root != nil {
		w.assigned[p] = true
	}
	switch {
	case c == keepTx && o.kind != parameter:
		w.report(e.Pos(), "Tx is kept in %s: %s", text, adviseTx)
	case w.mode == irrevocable && c != keepTx:
	case o.kind == parameter:
		w.Changes[o.parameter] = max(w.Changes[o.parameter], c)
	case o.kind == shared:
		w.report(e.Pos(), "%s comes from a Var, and is changed in place: %s", text, adviseCopy)
	case c == accumulate:
		w.effect(e, "updates "+text, adviseReset)
	case c == overwrite && o.kind == global && w.hasTx: // elsewhere it is likely to be a cache
		w.effect(e, "writes the global "+text, "nothing undoes this, so make it a Var")
	}
}

func (w *walker) wasAssigned(p path) bool {
	for q := range w.assigned {
		if p.within(q) {
			return true
		}
	}
	return false
}
