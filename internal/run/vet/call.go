package vet

import (
	"go/ast"
	"go/types"
	"strings"
)

// name returns "path.Function" or "path.Type.Method" for what call calls, with
// "tm" for the path of package tm. A built-in function has just its name, and any
// other value has that of its type.
func (w *walker) name(call *ast.CallExpr) string {
	name := typeName(w.TypesInfo.TypeOf(call.Fun))
	switch f := w.objectOf(call.Fun).(type) {
	case *types.Builtin:
		name = f.Name()
	case *types.Func:
		if receiver := f.Signature().Recv(); receiver != nil {
			name = typeName(receiver.Type()) + "." + f.Name()
		} else {
			name = f.Pkg().Path() + "." + f.Name()
		}
	}
	if rest, ok := strings.CutPrefix(name, tmPath); ok {
		return "tm" + rest
	}
	return name
}

// operands returns the arguments of call, after its receiver if it has one.
func (w *walker) operands(call *ast.CallExpr) []ast.Expr {
	if s, ok := ast.Unparen(call.Fun).(*ast.SelectorExpr); ok {
		if selection := w.TypesInfo.Selections[s]; selection != nil && selection.Kind() == types.MethodVal {
			return append([]ast.Expr{s.X}, call.Args...)
		}
	}
	return call.Args
}

func (w *walker) call(call *ast.CallExpr, resultUsed bool) {
	if w.TypesInfo.Types[call.Fun].IsType() {
		w.walk(call.Args[0])
		return
	}
	name, operands := w.name(call), w.operands(call)
	callee, _ := w.objectOf(call.Fun).(*types.Func)
	if _, literal := ast.Unparen(call.Fun).(*ast.FuncLit); !literal {
		w.walk(call.Fun)
	}
	for _, arg := range call.Args {
		w.argument(arg, name, callee)
	}
	if callee != nil && strings.HasPrefix(name, "tm/") && callee.Pkg() != w.Pkg && w.summaryOf(callee).Writes {
		for _, arg := range call.Args {
			if t := w.TypesInfo.TypeOf(arg); !isTx(t) && !takesTx(t) {
				w.escape(arg, "is stored in a container")
			}
		}
	}
	switch {
	case strings.HasPrefix(name, "tm."):
		w.runtimeCall(call, name, operands)
	case w.libraryCall(call, name, operands, resultUsed):
	case callee != nil:
		w.apply(callee, call.Fun, operands)
	default:
		w.callValue(call.Fun, operands)
	}
}

// argument checks one argument, which may be a function that the callee runs.
func (w *walker) argument(arg ast.Expr, name string, callee *types.Func) {
	t := w.TypesInfo.TypeOf(arg)
	switch {
	case !is[*types.Signature](t):
		w.walk(arg)
	case takesTx(t):
		if _, literal := ast.Unparen(arg).(*ast.FuncLit); !literal {
			w.walk(arg)
		}
		m := restartable
		if name == "tm.Snapshot" || callee != nil && w.summaryOf(callee).Snapshots {
			m = inSnapshot
		} else if callee != nil && w.summaryOf(callee).Irrevocable {
			m = irrevocable
		}
		w.transaction(arg, m, name)
	case name == "tm.Tx.OnCommit" || name == "tm.Tx.OnUndo":
		w.later(arg, "is used in an action that runs after its body")
	case startsGoroutine[name]:
		w.later(arg, "goes to another goroutine")
	case name == "sync.Once.Do":
		w.once(arg, arg)
	case name == "tm.Var.Update":
		if f, ok := w.resolve(arg).(*ast.FuncLit); ok && len(f.Type.Params.List[0].Names) > 0 {
			w.bind(f.Type.Params.List[0].Names[0], origin{kind: shared})
		} else if f, ok := w.objectOf(w.resolve(arg)).(*types.Func); ok && f.Signature().Recv() == nil {
			if _, changes := w.summaryOf(f).Changes[0]; changes {
				w.report(arg.Pos(), "the value that %s gets comes from a Var, and is changed in place: %s", f.Name(), adviseCopy)
			}
		}
		w.callValue(arg, nil)
	case callsBack(name):
		w.callValue(arg, nil)
	default:
		w.walk(arg)
	}
}

// callValue checks a call of a value, if it is known which function that is.
func (w *walker) callValue(f ast.Expr, operands []ast.Expr) {
	switch value := w.resolve(f).(type) {
	case *ast.FuncLit:
		if !w.hasTx && takesTx(w.TypesInfo.TypeOf(value)) {
			w.apart(value)
		} else {
			w.inline(value)
		}
	case *ast.CallExpr:
		if strings.HasPrefix(w.name(value), "sync.Once") && len(value.Args) == 1 {
			w.once(f, value.Args[0])
		}
	default:
		if callee, ok := w.objectOf(value).(*types.Func); ok {
			if callee.Signature().Recv() != nil {
				operands = nil // they would be out of step with the parameters
			}
			w.apply(callee, f, operands)
		}
	}
}

// once checks a function that a sync.Once runs. Its effects are not repeated.
func (w *walker) once(at, f ast.Expr) {
	var spoils bool
	if literal, ok := w.resolve(f).(*ast.FuncLit); ok {
		spoils = w.apart(literal).SpoilsOnce
	} else if callee, ok := w.objectOf(w.resolve(f)).(*types.Func); ok {
		spoils = w.summaryOf(callee).SpoilsOnce
	}
	if spoils {
		w.Joins, w.SpoilsOnce = true, true
		w.effect(at, "may be restarted under sync.Once", adviseOnce)
	}
}

// runtimeCall notes a call to package tm.
func (w *walker) runtimeCall(call *ast.CallExpr, name string, operands []ast.Expr) {
	if strings.HasPrefix(name, "tm.Var.") || strings.HasPrefix(name, "tm.Atomically") || name == "tm.Snapshot" {
		w.Joins, w.SpoilsOnce = true, w.SpoilsOnce || name != "tm.Var.Load"
	}
	w.Retries = w.Retries || strings.HasPrefix(name, "tm.Tx.Retry")
	switch name {
	case "tm.Snapshot":
		w.Snapshots = true
	case "tm.Tx.Irrevocable":
		w.mode, w.Irrevocable = irrevocable, true
	case "tm.Var.Set", "tm.Var.Swap", "tm.Var.Store":
		w.escape(operands[len(operands)-1], "is stored in a Var")
		w.write(call.Fun)
	case "tm.Var.Update":
		w.write(call.Fun)
	}
}

// write notes a call of f, which may write a Var.
func (w *walker) write(f ast.Expr) {
	if w.Writes = true; w.readOnlyIn != "" {
		w.report(f.Pos(), "%s writes a Var, which panics in %s: use tm.Atomically, or write in tx.OnCommit", types.ExprString(f), w.readOnlyIn)
	}
}

// apply does what the summary of callee says. The call is at the expression f.
func (w *walker) apply(callee *types.Func, f ast.Expr, operands []ast.Expr) {
	s, helper := w.summaryOf(callee), takesTx(callee.Type())
	w.called[callee] = w.called[callee] || s != w.summary
	if helper && callee.Pkg() == w.Pkg {
		w.addEffects(s.effects...)
	} else if s.Effect != "" {
		// The callee is right for its other callers, so the mistake is the call.
		w.effect(f, "calls "+callee.Name()+", which "+s.Effect, "move the call out of the body, or into tx.OnCommit")
	}
	for i, operand := range operands {
		// What a container keeps outside its Vars is meant to survive a restart.
		if c, ok := s.Changes[i]; ok && !strings.HasPrefix(callee.Pkg().Path(), tmPath+"/") {
			receiver := callee.Signature().Recv()
			w.changeThrough(operand, c, i == 0 && receiver != nil && is[*types.Pointer](receiver.Type()))
		}
	}
	if s.Writes {
		w.write(f)
	}
	w.Joins, w.SpoilsOnce = w.Joins || s.Joins, w.SpoilsOnce || s.SpoilsOnce
	w.Retries = w.Retries || s.Retries
	w.Snapshots = w.Snapshots || s.Snapshots
	w.Irrevocable = w.Irrevocable || s.Irrevocable
	if w.hasTx && s.Irrevocable {
		w.mode = irrevocable
	}
}
