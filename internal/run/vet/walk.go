package vet

import (
	"go/ast"
	"go/token"
	"go/types"
	"maps"
	"slices"
	"strings"
)

// What to do instead.
const (
	adviseCommit = "a body may run many times, so do this in tx.OnCommit or after tx.Irrevocable"
	adviseWait   = "others may be waiting for the body, so wait outside it, or with tx.Retry or tx.RetryUntilDone"
	adviseLock   = "a body may be stopped or put to sleep while it holds the lock, so keep the data in Vars"
	adviseOnce   = "a restart would pass through the Once and spoil it, so initialize it before the transaction"
	adviseReset  = "a restart does not undo this, so use a Var or tx.OnCommit, or reset it at the start of the body"
	adviseCopy   = "other transactions see the change, and nothing undoes it, so change a copy and Set that"
	adviseTx     = "a Tx is good only in its body, and on that goroutine"
)

// A mode says whether code can run again.
type mode int

const (
	restartable mode = iota
	inSnapshot
	irrevocable
)

// A walker goes through a function, and the literals that the function calls.
type walker struct {
	*checker
	*summary
	body         *ast.FuncLit // the outermost body, or nil if effects are for the summary
	current      ast.Node     // the innermost function
	mode         mode
	hasTx        bool
	readOnlyIn   string // the function of tm that forbids writes here, if any
	resultLeaves bool   // body's result is the transaction's
	parameters   []*types.Var
	origins      map[path]origin // of what has been assigned
	assigned     map[path]bool   // memory from outside that has been given a new value
	active       []*ast.FuncLit  // being walked, which stops recursion
}

func (c *checker) newWalker() *walker {
	return &walker{
		checker:  c,
		summary:  &summary{Changes: map[int]change{}, Shared: map[int]bool{}},
		origins:  map[path]origin{},
		assigned: map[path]bool{},
	}
}

func (w *walker) function(f *ast.FuncDecl, signature *types.Signature) {
	if signature.Recv() != nil {
		w.parameters = append(w.parameters, signature.Recv())
	}
	w.parameters = slices.AppendSeq(w.parameters, signature.Params().Variables())
	if signature.Variadic() { // the caller's arguments are copied into it
		w.parameters = w.parameters[:len(w.parameters)-1]
	}
	w.current, w.hasTx = f, takesTx(signature)
	w.walk(f.Body)
	// Other locks are left alone: a function that uses no Var is not stopped halfway.
	if w.lock != nil && w.Joins {
		w.effect(w.lock, "takes a lock and uses a Var", adviseLock)
	}
}

// inline walks a literal that runs as part of the present function.
func (w *walker) inline(f *ast.FuncLit) {
	if slices.Contains(w.active, f) {
		return
	}
	outer := w.current
	w.current, w.active = f, append(w.active, f)
	w.walk(f.Body)
	w.current, w.active = outer, w.active[:len(w.active)-1]
}

// apart walks a literal that runs at some other time, and returns its summary.
func (w *walker) apart(f *ast.FuncLit) *summary {
	other := w.newWalker()
	other.active, other.hasTx = w.active, takesTx(w.TypesInfo.TypeOf(f))
	other.inline(f)
	return other.summary
}

// transaction checks arg, which the function named runner runs as a body in the given mode.
func (w *walker) transaction(arg ast.Expr, m mode, runner string) {
	inner := w
	if !w.hasTx {
		inner = w.newWalker()
		inner.active, inner.hasTx, inner.mode = w.active, true, m
	}
	if runner == "tm.Snapshot" || runner == "tm.When" {
		defer func(before string) { inner.readOnlyIn = before }(inner.readOnlyIn)
		inner.readOnlyIn = runner
	}
	switch f := w.resolve(arg).(type) {
	case *ast.FuncLit:
		if inner != w {
			inner.body, inner.resultLeaves = f, strings.HasPrefix(runner, "tm.")
		}
		inner.inline(f)
	default:
		if callee, ok := w.objectOf(f).(*types.Func); ok {
			inner.apply(callee, f, nil)
			if inner != w {
				w.reportEffects(inner.effects...)
				inner.Shared = w.summaryOf(callee).Shared
			}
		}
	}
	if inner == w {
		return
	}
	w.bodies[arg] = inner.summary
	w.Irrevocable, w.Writes = w.Irrevocable || inner.Irrevocable, w.Writes || inner.Writes
	for p, o := range inner.origins {
		if o.kind == shared && p.parts == "" && inner.leavesShared(p.root.Type()) {
			w.origins[p] = o
		}
	}
}

// resolve follows a variable that only ever holds one function.
func (w *walker) resolve(f ast.Expr) ast.Expr {
	if value := w.values[w.objectOf(f)]; value != nil {
		f = value
	}
	return ast.Unparen(f)
}

func (w *walker) effect(at ast.Node, what, advice string) {
	w.addEffects(effect{at.Pos(), what, advice})
}

func (w *walker) addEffects(effects ...effect) {
	for _, e := range effects {
		switch {
		case w.mode != restartable || w.silent[w.lineOf(e.pos)]:
		case w.body != nil:
			w.reportEffects(e)
		case !slices.Contains(w.effects, e):
			w.effects = append(w.effects, e)
		}
	}
}

func (w *walker) walk(n ast.Node) {
	if n != nil {
		ast.Inspect(n, w.visit)
	}
}

func (w *walker) visit(n ast.Node) (descend bool) {
	switch n := n.(type) {
	case *ast.FuncLit:
		if w.hasTx && w.holdsTx(n) {
			w.inline(n) // it can be called nowhere else
		} else {
			w.apart(n)
		}
	case *ast.CallExpr:
		w.call(n, true)
	case *ast.ExprStmt:
		call, ok := n.X.(*ast.CallExpr)
		if !ok {
			return true
		}
		w.call(call, false)
	case *ast.GoStmt:
		w.effect(n, "starts a goroutine", adviseCommit)
		for _, e := range append([]ast.Expr{n.Call.Fun}, n.Call.Args...) {
			w.later(e, "goes to another goroutine")
		}
	case *ast.IfStmt:
		w.ifStatement(n)
	case *ast.SwitchStmt:
		w.walk(n.Init)
		w.walk(n.Tag)
		w.branches(n.Body.List...)
	case *ast.TypeSwitchStmt:
		w.walk(n.Assign)
		w.branches(n.Body.List...)
	case *ast.SelectStmt:
		w.selectStatement(n)
	case *ast.RangeStmt:
		w.rangeStatement(n)
	case *ast.AssignStmt:
		w.assignment(n.Lhs, n.Tok, n.Rhs)
	case *ast.ValueSpec:
		names := make([]ast.Expr, len(n.Names))
		for i, name := range n.Names {
			names[i] = name
		}
		w.assignment(names, token.DEFINE, n.Values)
	case *ast.IncDecStmt:
		w.walk(n.X)
		w.store(n.X, accumulate)
	case *ast.SendStmt:
		w.escape(n.Value, "is sent on a channel")
		w.effect(n, "sends on a channel", adviseCommit)
		return true
	case *ast.UnaryExpr:
		if n.Op == token.ARROW {
			w.effect(n, "receives from a channel", adviseWait)
		}
		return true
	case *ast.ReturnStmt:
		for _, e := range n.Results {
			w.walk(e)
		}
		w.returnStatement(n)
	default:
		return true
	}
	return false
}

// branches walks alternatives. What follows them counts as irrevocable if it may
// be, since the condition that led to Irrevocable may well be tested again.
func (w *walker) branches(alternatives ...ast.Stmt) {
	before, after := w.mode, w.mode
	origins, merged := w.origins, maps.Clone(w.origins)
	for _, s := range alternatives {
		w.mode, w.origins = before, maps.Clone(origins)
		if w.walk(s); returns(s) {
			continue
		}
		after = max(after, w.mode)
		for p, o := range w.origins {
			if old, ok := origins[p]; !ok || o != old {
				merged[p] = o
			}
		}
	}
	w.mode, w.origins = after, merged
}

func returns(s ast.Stmt) bool {
	var list []ast.Stmt
	switch s := s.(type) {
	case *ast.ReturnStmt:
		return true
	case *ast.BlockStmt:
		list = s.List
	case *ast.CaseClause:
		list = s.Body
	}
	return len(list) > 0 && returns(list[len(list)-1])
}

func (w *walker) ifStatement(s *ast.IfStmt) {
	w.walk(s.Init)
	w.walk(s.Cond)
	// Making a map when there is none leaves the one that there was.
	if test, ok := s.Cond.(*ast.BinaryExpr); ok && test.Op == token.EQL && w.TypesInfo.Types[test.Y].IsNil() && s.Else == nil {
		if o := w.referent(test.X); o.kind == shared {
			defer w.bind(test.X, o)
		}
	}
	w.branches(s.Body, s.Else)
}

func (w *walker) selectStatement(s *ast.SelectStmt) {
	var bodies []ast.Stmt
	waits, onlySignals := true, true
	for _, clause := range s.Body.List {
		clause := clause.(*ast.CommClause)
		bodies = append(bodies, &ast.BlockStmt{List: clause.Body})
		if clause.Comm == nil {
			waits = false
		} else if !w.receivesSignal(clause.Comm) {
			onlySignals = false
		}
	}
	if waits {
		w.effect(s, "waits in a select", adviseWait)
	} else if !onlySignals {
		w.effect(s, "sends or receives in a select", adviseCommit)
	}
	w.branches(bodies...)
}

// receivesSignal reports whether s receives from a chan struct{}. To poll one,
// such as ctx.Done(), only asks whether it is closed.
func (w *walker) receivesSignal(s ast.Stmt) bool {
	e, ok := s.(*ast.ExprStmt)
	return ok && types.Identical(w.TypesInfo.TypeOf(e.X), types.NewStruct(nil, nil))
}

func (w *walker) rangeStatement(s *ast.RangeStmt) {
	w.walk(s.X)
	if is[*types.Chan](w.TypesInfo.TypeOf(s.X)) {
		w.effect(s, "receives from a channel", adviseWait)
	}
	o := w.referent(s.X)
	o.hasTx = false
	w.bind(s.Value, o)
	if t := w.TypesInfo.TypeOf(s.X); is[*types.Map](t) || is[*types.Signature](t) {
		w.bind(s.Key, o)
	}
	w.walk(s.Body)
}

func (w *walker) returnStatement(s *ast.ReturnStmt) {
	if _, declared := w.current.(*ast.FuncDecl); len(s.Results) == 0 || !declared && w.current != w.body {
		return
	}
	for i, e := range s.Results {
		if w.referent(e).kind == shared {
			w.Shared[i] = true
		}
	}
	if w.resultLeaves {
		w.escape(s.Results[0], "is returned from its body")
	}
}

// later checks a value that is used after the body, or beside it.
func (w *walker) later(e ast.Expr, how string) {
	w.escape(e, how)
	if f, ok := ast.Unparen(e).(*ast.FuncLit); ok {
		w.apart(f)
	} else {
		w.walk(e)
	}
}

func (w *walker) escape(e ast.Expr, how string) {
	if w.hasTx && w.holdsTx(e) {
		w.report(e.Pos(), "Tx %s: %s", how, adviseTx)
	}
}
