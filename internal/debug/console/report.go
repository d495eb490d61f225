package console

import (
	"fmt"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/expr"
)

// An announcement is what the user was told at the last stop.
type announcement struct {
	thread      debug.ThreadID
	breakpoint  *debug.Breakpoint
	transaction string
}

// show tells the user of a stop, in gdb's words.
func (c *Console) show(r *debug.Report, err error) error {
	if err != nil {
		return err
	}
	c.queued, c.announced.breakpoint = nil, nil
	if r.Kind == debug.Exited {
		c.showExit(r)
		return nil
	}
	if c.queueActions(r.Hits) && !r.RolledBack {
		return nil
	}
	s := c.session
	thread := s.Thread(s.Current())
	if s.Threaded() && c.announced.thread != thread.ID && (c.announced.thread != 0 || thread.Number != 1) {
		c.printf("[Switching to thread %d (LWP %d)]\n", thread.Number, thread.ID)
	}
	who := c.subject()
	if !r.Planned() {
		c.announced.transaction = ""
	}
	switch r.Kind {
	case debug.Signaled:
		c.printf("\n%s received signal %s.\n", who, describeSignal(r.Signal))
	case debug.Interrupted:
		c.printf("\n%s received signal SIGINT, Interrupt.\n", who)
	case debug.ThreadEnded:
		c.printf("[The thread that was stepping has exited.]\n")
	case debug.Deadlocked:
		c.printf("\nProgram stopped by %s\n", r.Detail)
	case debug.HistoryBegins:
		c.showHistoryBegins(r)
	case debug.Trapped:
		c.showHits(r, who)
	}
	if r.Event != 0 || r.RolledBack {
		c.showEvent(r)
	} else {
		c.showStop(r.NewFrame || !r.Planned())
	}
	if t := r.WillFail; t != nil {
		c.printf("[It goes on to abort (%v), so no other thread sees its stores.]\n", t.TEXASR.Reason())
	}
	if r.Result != nil {
		c.printf("Value returned is $%d = %s\n", s.Remember(*r.Result), expr.Format(*r.Result, 0, s.Env()))
	}
	c.showDisplays()
	return nil
}

// subject names the current thread, if the program has had others.
func (c *Console) subject() string {
	if s := c.session; s.Threaded() {
		thread := s.Thread(s.Current())
		return fmt.Sprintf("Thread %d %q", thread.Number, thread.Name)
	}
	return "Program"
}

// queueActions notes the commands of the breakpoints that were hit, and reports whether all are silent.
func (c *Console) queueActions(hits []debug.Hit) (silent bool) {
	silent = len(hits) > 0
	for _, hit := range hits {
		actions := c.actions[hit.Breakpoint]
		if len(actions) > 0 && actions[0] == "silent" {
			actions = actions[1:]
		} else {
			silent = false
		}
		c.queued, c.announced.breakpoint = append(c.queued, actions...), hit.Breakpoint
	}
	return silent
}

func (c *Console) showExit(r *debug.Report) {
	c.announced = announcement{}
	switch status := r.Status; {
	case status.Signaled():
		c.exitStatus = 128 + int(status.Signal())
		c.printf("\nProgram terminated with signal %s.\nThe program no longer exists.\n", describeSignal(status.Signal()))
	case status.ExitStatus() == 0:
		c.exitStatus = 0
		c.printf("[Inferior 1 (process %d) exited normally]\n", r.PID)
	default:
		c.exitStatus = status.ExitStatus()
		c.printf("[Inferior 1 (process %d) exited with code %02o]\n", r.PID, c.exitStatus)
	}
}

// showHits names the breakpoints. After that of a place, the frame follows on the same line.
func (c *Console) showHits(r *debug.Report, who string) {
	hitBy := ""
	if c.session.Threaded() {
		hitBy = who + " hit "
	}
	var heading string
	for _, hit := range r.Hits {
		switch env := c.session.Env(); {
		case hit.Watch == nil && heading == "":
			heading = fmt.Sprintf("\n%s%s, ", hitBy, title(hit.Breakpoint))
		case hit.New == nil:
		case hit.Old == nil:
			c.printf("\n%s%s\n\nValue = %s\n", hitBy, title(hit.Breakpoint), expr.Format(*hit.New, 0, env))
		default:
			c.printf("\n%s%s\n\nOld value = %s\nNew value = %s\n", hitBy, title(hit.Breakpoint), expr.Format(*hit.Old, 0, env), expr.Format(*hit.New, 0, env))
		}
	}
	c.printf("%s", heading)
}

// showStop shows where the current thread stands, and its transaction if that is news.
func (c *Console) showStop(withFrame bool) {
	c.showPlace(withFrame)
	c.announceTransaction()
}

func (c *Console) showPlace(withFrame bool) {
	s := c.session
	c.announced.thread = s.Current()
	f, n, err := s.Frame()
	if err != nil {
		c.printf("%s\n", sentence(err))
		return
	}
	if withFrame || f.Line == 0 {
		c.printf("%s\n", c.frameLine(s.Current(), f, n, debug.Running))
	} else if !s.AtStatement(s.Current()) {
		c.printf("0x%016x\t", f.PC)
	}
	c.showSourceLine(f.Location)
}

// frameLine returns "0x... in transfer (from=0, to=1) at bank.c:42".
func (c *Console) frameLine(id debug.ThreadID, f symbols.Frame, n int, state debug.State) string {
	if f.Signal {
		return f.Function
	}
	var text strings.Builder
	inlinedInto := false
	if frames, _ := c.session.Frames(id, state, n); n > 0 && len(frames) == n {
		inlinedInto = frames[n-1].Inlined
	}
	if !inlinedInto && (n > 0 || state != debug.Running || !c.session.AtStatement(id)) {
		fmt.Fprintf(&text, "0x%016x in ", f.PC)
	}
	env := c.session.FrameEnv(id, f, state)
	var arguments []string
	for _, local := range env.Locals(true) {
		arguments = append(arguments, symbols.Printable(local.Name)+"="+expr.FormatBriefly(local.Value, env))
	}
	name := "??"
	if f.Function != "" {
		name = symbols.Printable(f.Function)
	}
	fmt.Fprintf(&text, "%s (%s)", name, strings.Join(arguments, ", "))
	if modules := c.session.Symbols.Modules(); f.Line > 0 {
		text.WriteString(" at " + f.Source())
	} else if f.Module != "" && f.Module != modules[0].Path {
		text.WriteString(" from " + symbols.Printable(f.Module))
	}
	return text.String()
}
