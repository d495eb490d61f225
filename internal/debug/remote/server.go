// Package remote serves a target over gdb's remote serial protocol, in all-stop
// mode, with the register descriptions that gdb has for POWER's transactions.
package remote

import (
	"bufio"
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"io"
	"strconv"
	"strings"
	"syscall"

	"github.com/powertm/powertm/internal/debug"
)

// A Target is a ppc64le target that knows how its program was started.
type Target interface {
	debug.Target
	// Image returns the path of the program, and its auxiliary vector.
	Image() (path string, auxv []byte)
	// Proc returns the text of a file in its directory of /proc, or where a link there leads.
	Proc(name string) (text string, ok bool)
}

// A Monitor does what takes the program's symbols.
type Monitor interface {
	// Command answers gdb's monitor command.
	Command(thread debug.ThreadID, line string) string
	// Extend adds what the catchpoints of such commands need to a plan. Judge says
	// whether a stop has hit one, and what to tell the user.
	Extend(*debug.Plan) *debug.Plan
	Judge(debug.Stop) (text string, hit bool)
	// ThreadLocal returns the address of an offset in a thread's block of the
	// module that holds addr, or for 0 of the program.
	ThreadLocal(thread debug.ThreadID, addr, offset uint64) (uint64, error)
}

// A Server serves one target, to one gdb at a time.
type Server struct {
	Target Target
	// Sysroot is where the files that the program names are looked for first.
	Sysroot string
	Monitor Monitor // may be nil

	// Ending is how the program ended, or nil while it has not.
	Ending *Ending
	stop   debug.Stop // the last
}

// An Ending says why there is no more to serve.
type Ending struct {
	Detached bool // the program is yet to run to its end
	Status   syscall.WaitStatus
}

// A connection is what lasts as long as one gdb does.
type connection struct {
	*Server
	ctx      context.Context
	out      io.Writer
	messages <-chan message
	noAck    bool
	withPID  bool   // threads are named with their process
	last     []byte // packet sent

	selected debug.ThreadID // for registers and memory
	stepping debug.ThreadID // for s and c
	plan     debug.Plan
	points   map[point]bool // the breakpoints of plan
	diverted debug.ThreadID // the thread whose pc gdb has changed since the last run
	caught   bool           // the last stop was not one that gdb asked for
	files    []*openFile

	atGlobalEntry bool // the stopped thread is shown there: see localEntry
}

// Serve talks to gdb until it hangs up, ctx ends or the program does. The
// caller closes conn afterwards.
func (s *Server) Serve(ctx context.Context, conn io.ReadWriter) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	messages := make(chan message)
	go func() {
		defer close(messages)
		for r := bufio.NewReader(conn); ; {
			m, err := readMessage(r)
			if err != nil {
				return
			}
			select {
			case messages <- m:
			case <-ctx.Done():
				return
			}
		}
	}()
	c := s.connect(ctx, conn, messages)
	defer c.closeFiles()
	for s.Ending == nil {
		select {
		case m, open := <-messages:
			if !open {
				return
			}
			c.receive(m)
		case <-ctx.Done():
			return
		}
	}
}

func (s *Server) connect(ctx context.Context, out io.Writer, messages <-chan message) *connection {
	return &connection{Server: s, ctx: ctx, out: out, messages: messages, plan: debug.Plan{Breakpoints: map[uint64]bool{}}, points: map[point]bool{}}
}

// write ignores errors: the reader will see the same broken connection.
func (c *connection) write(b []byte) { _, _ = c.out.Write(b) }

func (c *connection) send(payload string) {
	c.last = compress(frame(payload))
	c.write(c.last)
}

// say prints on gdb's console.
func (c *connection) say(text string) {
	for ; text != ""; text = text[min(len(text), maxPacket/4):] {
		c.send("O" + hex.EncodeToString([]byte(text[:min(len(text), maxPacket/4)])))
	}
}

func (c *connection) receive(m message) {
	switch {
	case m.kind == resend && !c.noAck:
		c.write(c.last)
	case m.kind == garbled && !c.noAck:
		c.write([]byte{'-'})
	case m.kind == garbled:
		c.send(failed)
	case m.kind == packet:
		if !c.noAck {
			c.write([]byte{'+'})
		}
		if reply := c.answer(m.payload); m.payload != "k" {
			c.send(reply)
		}
	}
}

// The replies that carry no data.
const (
	ok          = "OK"
	failed      = "E01"
	unsupported = ""
)

func result(err error) string {
	if err != nil {
		return failed
	}
	return ok
}

// handlers lists the packets by how they start. Each handler gets the rest.
var handlers = []struct {
	prefix string
	handle func(c *connection, rest string) string
}{
	{"?", func(c *connection, _ string) string { return c.stopReply() }},
	{"qSupported", func(c *connection, features string) string {
		c.withPID = strings.Contains(features, "multiprocess+")
		return fmt.Sprintf("PacketSize=%x;QStartNoAckMode+;QPassSignals+;swbreak+;hwbreak+;vContSupported+;multiprocess+;"+
			"qXfer:features:read+;qXfer:auxv:read+;qXfer:exec-file:read+;qXfer:threads:read+", maxPacket) + c.reverseFeatures()
	}},
	{"QStartNoAckMode", func(c *connection, _ string) string { c.noAck = true; return ok }},
	{"QPassSignals:", (*connection).passSignals},
	{"qXfer:", (*connection).transfer},
	{"qRcmd,", (*connection).monitor},
	{"qGetTLSAddr:", (*connection).threadLocal},
	{"qAttached", func(*connection, string) string { return "0" }},
	{"qSymbol:", func(*connection, string) string { return ok }},
	{"qCRC", func(*connection, string) string { return unsupported }},
	{"qC", func(c *connection, _ string) string { return "QC" + c.name(c.thread()) }},
	{"qfThreadInfo", (*connection).listThreads},
	{"qsThreadInfo", func(*connection, string) string { return "l" }},
	{"Hg", func(c *connection, id string) string { return c.choose(&c.selected, id) }},
	{"Hc", func(c *connection, id string) string { return c.choose(&c.stepping, id) }},
	{"T", func(c *connection, id string) string { return c.choose(new(debug.ThreadID), id) }},
	{"g", (*connection).readRegisters},
	{"G", (*connection).writeRegisters},
	{"p", (*connection).readRegister},
	{"P", (*connection).writeRegister},
	{"m", (*connection).readMemory},
	{"M", func(c *connection, rest string) string { return c.writeMemory(rest, hex.DecodeString) }},
	{"X", func(c *connection, rest string) string {
		return c.writeMemory(rest, func(raw string) ([]byte, error) { return []byte(raw), nil })
	}},
	{"Z", func(c *connection, rest string) string { return c.setPoint(rest, true) }},
	{"z", func(c *connection, rest string) string { return c.setPoint(rest, false) }},
	{"vCont?", func(*connection, string) string { return "vCont;c;C;s;S" }},
	{"vCont;", (*connection).resume},
	{"c", resumeWith("c")},
	{"C", resumeWith("C")},
	{"s", resumeWith("s")},
	{"S", resumeWith("S")},
	{"b", (*connection).goBack},
	{"vFile:", (*connection).fileOperation},
	{"vKill", (*connection).kill},
	{"k", (*connection).kill},
	{"D", func(c *connection, _ string) string { c.Ending = &Ending{Detached: true}; return ok }},
}

func (c *connection) answer(payload string) string {
	for _, h := range handlers {
		if rest, matches := strings.CutPrefix(payload, h.prefix); matches {
			return h.handle(c, rest)
		}
	}
	return unsupported
}

// numbers reads exactly n hexadecimal numbers with commas between them.
func numbers(text string, n int) ([]uint64, bool) {
	var all []uint64
	for field := range strings.SplitSeq(text, ",") {
		number, err := strconv.ParseUint(field, 16, 64)
		if err != nil {
			return nil, false
		}
		all = append(all, number)
	}
	return all, len(all) == n
}

func (c *connection) isAlive(id debug.ThreadID) bool {
	_, err := c.Target.Registers(id, debug.Running)
	return err == nil
}

func (c *connection) name(id debug.ThreadID) string {
	if c.withPID {
		return fmt.Sprintf("p%x.%x", c.Target.Traits().PID, int(id))
	}
	return fmt.Sprintf("%x", int(id))
}

// parseThread returns 0 for "any" and for "all".
func (c *connection) parseThread(text string) (debug.ThreadID, bool) {
	if strings.HasPrefix(text, "p") {
		_, text, _ = strings.Cut(text, ".")
		text = cmp.Or(text, "-1")
	}
	n, err := strconv.ParseInt(text, 16, 32)
	id := debug.ThreadID(max(n, 0))
	return id, err == nil && (id == 0 || c.isAlive(id))
}

func (c *connection) choose(choice *debug.ThreadID, text string) string {
	id, valid := c.parseThread(text)
	if !valid {
		return failed
	}
	*choice = id
	return ok
}

// thread returns the thread whose registers and memory gdb means.
func (c *connection) thread() debug.ThreadID {
	for _, id := range []debug.ThreadID{c.selected, c.stop.Thread} {
		if c.isAlive(id) {
			return id
		}
	}
	if threads := c.Target.Threads(); len(threads) > 0 {
		return threads[0].ID
	}
	return 0
}

func (c *connection) listThreads(string) string {
	var ids []string
	for _, t := range c.Target.Threads() {
		ids = append(ids, c.name(t.ID))
	}
	return "m" + strings.Join(ids, ",")
}

func (c *connection) readMemory(rest string) string {
	args, valid := numbers(rest, 2)
	if !valid {
		return failed
	}
	b := make([]byte, min(args[1], maxPacket/2))
	n, err := c.Target.Memory(c.thread(), debug.OwnView).ReadAt(b, int64(args[0]))
	if n == 0 && err != nil {
		return failed
	}
	return hex.EncodeToString(b[:n])
}

func (c *connection) writeMemory(rest string, decode func(string) ([]byte, error)) string {
	where, data, _ := strings.Cut(rest, ":")
	args, valid := numbers(where, 2)
	b, err := decode(data)
	if !valid || err != nil || uint64(len(b)) != args[1] {
		return failed
	}
	_, err = c.Target.Memory(c.thread(), debug.OwnView).WriteAt(b, int64(args[0]))
	return result(err)
}

func (c *connection) monitor(rest string) string {
	line, err := hex.DecodeString(rest)
	if err != nil || c.Monitor == nil {
		return failed
	}
	c.say(c.Monitor.Command(c.thread(), string(line)))
	return ok
}

func (c *connection) kill(string) string {
	c.Ending = &Ending{}
	return result(c.Target.Kill())
}
