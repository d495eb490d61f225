package console

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/expr"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/internal/observe/explain"
)

// transactionState returns a word or two for a list of threads.
func (c *Console) transactionState(id debug.ThreadID) string {
	if t := c.session.Transaction(id); t != nil && t.State.Active() {
		if t.Outcome == debug.Failed {
			return t.State.String() + ", doomed"
		}
		return t.State.String()
	}
	if attempt := c.session.Software(id); attempt != nil && attempt.Outcome != debug.Succeeded {
		return attempt.Method.String()
	}
	return "-"
}

// userPlace names the user's code at pc, and reports whether there is any.
func userPlace(process *symbols.Process, pc uint64) (symbols.Location, bool) {
	stack := process.Expand(pc)
	own := stack[callsite.Own(stack)]
	return own, own.Line > 0 && !callsite.Library(own)
}

// placeOf names pc. Within a runtime or a library it names the user's call, if
// the thread is still in that call in the given state.
func (c *Console) placeOf(pc uint64, id debug.ThreadID, state debug.State) string {
	l, isUsers := userPlace(c.session.Symbols, pc)
	frames, _ := c.session.Frames(id, state, 1)
	if isUsers || len(frames) == 0 || frames[0].PC-frames[0].Offset != l.PC-l.Offset {
		return l.String()
	}
	if caller, n, _ := c.session.UserFrame(id, state); n > 0 {
		return caller.String()
	}
	return l.String()
}

func (c *Console) begunAt(t *debug.Transaction) string {
	if t.State.Active() {
		return c.placeOf(t.Begin, c.session.Current(), debug.Checkpoint)
	}
	return c.placeOf(t.Begin, c.session.Current(), debug.Running)
}

// announceTransaction says that the current thread is in a transaction, unless the user knows.
func (c *Console) announceTransaction() {
	s := c.session
	traits, _ := s.Traits()
	t, text := s.Transaction(s.Current()), ""
	switch attempt := s.Software(s.Current()); {
	case t != nil && t.State.Active() && !traits.Emulated:
		c.announceDoom(t, traits)
		return
	case t != nil && t.State.Active():
		text = fmt.Sprintf("In a transaction begun at %s, depth %d", c.begunAt(t), t.TEXASR.Level())
		if t.State == htm.Suspended {
			text += ", suspended"
		}
		if t.Outcome == debug.Failed {
			text += fmt.Sprintf(", doomed (%v)", t.TEXASR.Reason())
		}
	case attempt != nil && attempt.Outcome == debug.Undecided:
		text = "In a software transaction: " + summary(attempt)
	}
	if text != "" && text != c.announced.transaction {
		c.printf("[%s.]\n", text)
	}
	c.announced.transaction = text
}

func (c *Console) announceDoom(t *debug.Transaction, traits debug.Traits) {
	if traits.Live {
		c.printf("This stop has doomed the transaction begun at %s.\nIts stores are undone, and these registers will roll back:\n", c.begunAt(t))
	} else if t.Outcome != debug.Failed { // only the emulator can be stopped so, for gdb's gcore
		c.printf("The thread was in a transaction begun at %s.\nThe core holds its stores, and these registers differ from its checkpoint:\n", c.begunAt(t))
	} else {
		c.printf("The thread was in a transaction begun at %s.\nIts stores are undone, and these registers differ from its checkpoint:\n", c.begunAt(t))
	}
	if err := c.showStates("", func(*debug.Register) bool { return false }); err != nil {
		c.printf("%s\n", sentence(err))
	}
	if traits.Live {
		c.printf("Type \"tm handler\" to run to its failure handler, or \"tm commit\" to run\nwithout breakpoints until this thread commits.\n")
	}
}

// showEvent shows a stop at a begin, a commit, a failure or a failure handler.
// It selects the user's own frame, since the thread may stand in a runtime.
func (c *Console) showEvent(r *debug.Report) {
	s := c.session
	if r.RolledBack {
		if len(r.Hits) > 0 {
			c.printf("\n")
		}
		c.explainFailure(r.Transaction, false)
		c.printf("It has rolled back to its failure handler:\n")
	}
	if _, n, ok := s.UserFrame(s.Current(), debug.Running); ok && !slices.ContainsFunc(r.Hits, func(h debug.Hit) bool { return h.Place != nil }) {
		_ = s.Select(n) // it exists
	}
	c.showPlace(true)
	c.announced.transaction = ""
	switch t := r.Transaction; {
	case r.RolledBack:
	case r.Event == debug.Exiting:
		c.showExiting(r)
	case r.Software != nil:
		c.showSoftware(r.Software)
	case r.Event == debug.Began && (t == nil || !t.State.Active()):
		c.printf("[A transaction is about to begin.]\n")
	case r.Event == debug.Began || t == nil:
		c.announceTransaction()
	case r.Event == debug.Aborted:
		c.explainFailure(t, t.State.Active())
	case t.Capacity > 0:
		c.printf("[The transaction committed, with %s.]\n", footprintSize(t))
	default:
		c.printf("[The transaction committed.]\n")
	}
}

// explainFailure says why a transaction failed. If fresh, the threads still stand where it did.
func (c *Console) explainFailure(t *debug.Transaction, fresh bool) {
	reason := t.TEXASR.Reason()
	detail := ""
	if reason == htm.ReasonExplicit {
		detail = fmt.Sprintf(", code %#02x", uint8(t.TEXASR.Cause()))
	}
	if t.TEXASR.Persistent() {
		detail += ", persistent"
	}
	c.printf("The transaction begun at %s aborted: %v%s.\n", c.begunAt(t), reason, detail)
	if t.FailedAt != 0 && t.State != htm.Transactional && !fresh {
		l, _ := userPlace(c.session.Symbols, t.FailedAt)
		c.printf("  It had got to %v.\n", l)
	}
	if t.Forced {
		c.printf("  The debugger did that, for \"tm abort\".\n")
		return
	}
	if t.Conflict == nil {
		c.printf("%s\n", wrap(strings.Fields(explain.Meaning(reason)), "", "  "))
		return
	}
	c.explainConflict(t.Conflict)
}

func (c *Console) explainConflict(conflict *debug.Conflict) {
	s, winner := c.session, conflict.Winner
	who, theirs := fmt.Sprintf("Thread %d", s.Thread(winner.Thread).Number), s.Symbols
	where := c.placeOf(winner.PC, winner.Thread, debug.Running)
	switch {
	case conflict.Elsewhere != nil:
		who, theirs = fmt.Sprintf("LWP %d of another process", winner.Thread), s.Symbols.Remap(conflict.Elsewhere)
		l, _ := userPlace(theirs, winner.PC)
		where = l.String()
	case winner.Thread == s.Current():
		who = "This thread itself"
	case s.Thread(winner.Thread).Number == 0:
		who = fmt.Sprintf("LWP %d, which has exited,", winner.Thread)
	}
	verb := map[bool]string{false: "read", true: "wrote"}[winner.Write]
	how := map[bool]string{false: "outside any transaction", true: "in a transaction"}[winner.Transactional]
	c.printf("  %s %s %s at %s, %s.\n", who, verb, nameOrAddress(theirs, winner.Addr), where, how)

	for _, own := range []debug.Access{conflict.Line.Load, conflict.Line.Store} {
		if own.Size == 0 {
			continue
		}
		what := nameOrAddress(s.Symbols, own.Addr)
		if conflict.Elsewhere == nil && (own.Addr >= winner.Addr+winner.Size || winner.Addr >= own.Addr+own.Size) {
			what += ", in the same cache line,"
		}
		l, _ := userPlace(s.Symbols, own.PC)
		c.printf("  This transaction had %s %s at %v.\n", map[bool]string{false: "read", true: "written"}[own.Write], what, l)
	}
}

func nameOrAddress(process *symbols.Process, addr uint64) string {
	return cmp.Or(debug.NameIn(process, addr), fmt.Sprintf("%#x", addr))
}

func footprintSize(t *debug.Transaction) string {
	written := 0
	for _, line := range t.Footprint {
		if line.Old != nil {
			written++
		}
	}
	return fmt.Sprintf("%d of %d cache lines: %d written, %d only read", len(t.Footprint), t.Capacity, written, len(t.Footprint)-written)
}

var errNoProcess = errors.New("the program is not being run, so it has no transaction")

// current returns the transaction that the user would mean: the hardware one
// that the thread is in, or else its software one, or else its last.
func (c *Console) current() (*debug.Transaction, *debug.SoftwareTransaction, error) {
	s := c.session
	if _, running := s.Traits(); !running {
		return nil, nil, errNoProcess
	}
	t := s.Transaction(s.Current())
	if attempt := s.Software(s.Current()); attempt != nil && (t == nil || !t.State.Active()) {
		return nil, attempt, nil
	}
	t, err := s.Recall(c.ctx, s.Current())
	return t, nil, err
}

func infoTM(c *Console, _ string) error {
	t, attempt, err := c.current()
	if err != nil {
		return err
	}
	if attempt != nil {
		c.showSoftwareInFull(attempt)
		return nil
	}
	row := func(name, format string, args ...any) { c.printf("%-11s %s\n", name+":", fmt.Sprintf(format, args...)) }
	if t == nil {
		row("State", "%v", htm.NonTransactional)
		return nil
	}
	if t.State.Active() {
		row("State", "%s", c.transactionState(c.session.Current()))
		row("Depth", "%d", t.TEXASR.Level())
	} else {
		row("State", "%v; the last transaction %s", t.State, map[bool]string{true: "aborted", false: "committed"}[t.Outcome == debug.Failed])
	}
	row("Began at", "%s, %#x", c.begunAt(t), t.Begin)
	if t.Capacity > 0 {
		row("Footprint", "%s", footprintSize(t))
	}
	row("TEXASR", "0x%016x %s", uint64(t.TEXASR), inWords(t.TEXASR))
	if t.TEXASR.Failed() {
		c.explainFailure(t, false)
	}
	return nil
}

func infoFootprint(c *Console, _ string) error {
	t, attempt, err := c.current()
	switch traits, _ := c.session.Traits(); {
	case err != nil:
		return err
	case attempt != nil:
		c.showLog(attempt)
		return nil
	case t == nil:
		return errors.New("the thread is not in a transaction")
	case !traits.Emulated:
		return errors.New("hardware does not reveal a footprint; the emulator does (--engine emulate)")
	case t.Capacity == 0:
		return errors.New("the thread's last transaction ended before the history begins")
	}
	whose := map[debug.Outcome]string{debug.Undecided: "The transaction has", debug.Succeeded: "The last transaction committed with", debug.Failed: "The transaction aborted with"}
	c.printf("%s %s.\n", whose[t.Outcome], footprintSize(t))
	stack := c.session.StackOf(c.session.Current(), debug.Running)
	var byRank [3]strings.Builder
	for _, line := range t.Footprint {
		text, rank := c.describeLine(line, stack)
		byRank[rank].WriteString(text)
	}
	c.printf("%s%s%s", &byRank[0], &byRank[1], &byRank[2])
	return nil
}

// describeLine shows a line of a footprint. Its rank is 0 outside the stack, 1 if a
// local variable has changed in it, and 2 if it has only the compiler's words.
func (c *Console) describeLine(line debug.Line, stack debug.Stack) (text string, rank int) {
	first, verb := line.Load, "read   "
	if line.Old != nil {
		first, verb = line.Store, "written"
	}
	env, variables, words := c.session.Env(), "", ""
	for _, part := range c.session.Parts(line.Addr, line.Old, line.New, stack) {
		switch {
		case bytes.Equal(part.Old.Bytes, part.New.Bytes):
		case part.Name == "":
			words += fmt.Sprintf("    %#x: %s -> %s\n", part.Addr, brief(part.Old, env), brief(part.New, env))
		default:
			variables += fmt.Sprintf("    %s: %s -> %s\n", part.Name, brief(part.Old, env), brief(part.New, env))
		}
	}
	what := c.whatIsAt(first.Addr)
	if stack.Holds(first.Addr) && c.session.NameOf(first.Addr) == "" {
		if what, rank = "the stack", 1; variables == "" {
			rank = 2
		}
	}
	l, _ := userPlace(c.session.Symbols, first.PC)
	return fmt.Sprintf("%#x  %s  %s, first at %v\n%s%s", line.Addr, verb, what, l, variables, words), rank
}

// brief formats a value. A word of unknown type is in hex if it is large.
func brief(v expr.Value, env *debug.Env) string {
	if n, _ := v.Uint(env); v.Type.Name == "" && n+1<<24 > 1<<25 {
		return expr.FormatMember(v, 'x', env)
	}
	return expr.FormatMember(v, 0, env)
}

// whatIsAt names a variable, or else a place in a file.
func (c *Console) whatIsAt(addr uint64) string {
	s := c.session
	if name := s.NameOf(addr); name != "" {
		return name
	}
	if l := s.Symbols.Locate(addr); l.Module != "" {
		return symbols.Location{Module: l.Module, ModuleOffset: l.ModuleOffset}.String()
	}
	return fmt.Sprintf("%#x", addr)
}

func tmAbort(c *Console, args string) error {
	cause, err := debug.ParseCause(cmp.Or(args, "explicit"))
	if err == nil {
		err = c.session.Abort(cause)
	}
	if err != nil {
		return err
	}
	if c.session.Transaction(c.session.Current()).State == htm.Suspended {
		c.printf("The transaction is doomed. It is suspended, so it rolls back at its tresume.\n")
		return nil
	}
	r, err := c.session.RunToHandler(c.ctx)
	if err == nil && r.RolledBack {
		r.Transaction.Forced = true // which ptrace does not remember
	}
	return c.showWithFrame(r, err)
}

func tmCommit(c *Console, _ string) error  { return c.showWithFrame(c.session.RunToCommit(c.ctx)) }
func tmHandler(c *Console, _ string) error { return c.showWithFrame(c.session.RunToHandler(c.ctx)) }

func tmView(c *Console, args string) error {
	switch word := strings.ToLower(args); {
	case word == "":
	case strings.HasPrefix("own", word) && len(word) > 1:
		c.session.View = debug.OwnView
	case strings.HasPrefix("others", word) && len(word) > 1:
		c.session.View = debug.OthersView
	default:
		return errors.New(`"own" or "others" expected`)
	}
	if c.session.View == debug.OwnView {
		c.printf("Memory shows as the thread sees it, with its own transaction's stores.\n")
	} else {
		c.printf("Memory shows as other threads see it, without uncommitted stores.\n")
	}
	return nil
}
