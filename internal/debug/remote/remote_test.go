package remote

import (
	"bufio"
	"bytes"
	"context"
	"encoding/xml"
	"io"
	"strings"
	"syscall"
	"testing"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/expr"
	"github.com/powertm/powertm/internal/testenv"
)

// A standIn is a target with one thread, which runs no code: a fuzzer must not
// get to make system calls. Every run ends in SIGUSR1.
type standIn struct {
	regs   debug.Registers
	memory [256]byte
	signal syscall.Signal
}

const onlyThread = 0x2a

func (s *standIn) Traits() debug.Traits                              { return debug.Traits{PID: onlyThread} }
func (s *standIn) Image() (string, []byte)                           { return "/bin/#$}*", nil }
func (s *standIn) Mappings() []symbols.Mapping                       { return nil }
func (s *standIn) Threads() []debug.Thread                           { return []debug.Thread{{ID: onlyThread, Name: "<\x1b"}} }
func (s *standIn) Memory(debug.ThreadID, debug.View) expr.Memory     { return s }
func (s *standIn) Transaction(debug.ThreadID) *debug.Transaction     { return nil }
func (s *standIn) Abort(debug.ThreadID, htm.Reason, htm.Cause) error { return nil }
func (s *standIn) Proc(name string) (string, bool)                   { return name, true }
func (s *standIn) Rest()                                             {}
func (s *standIn) Detach(context.Context) error                      { return nil }
func (s *standIn) Kill() error                                       { return nil }

func (s *standIn) Registers(id debug.ThreadID, state debug.State) (*debug.Registers, error) {
	if id != onlyThread || state != debug.Running {
		return nil, debug.ErrNoTransaction
	}
	return new(s.regs), nil
}

func (s *standIn) SetRegisters(_ debug.ThreadID, _ debug.State, regs *debug.Registers) error {
	s.regs = *regs
	return nil
}

func (s *standIn) SetSignal(_ debug.ThreadID, signal syscall.Signal) error {
	s.signal = signal
	return nil
}

func (s *standIn) Resume(context.Context, *debug.Plan) (debug.Stop, error) {
	return debug.Stop{Kind: debug.Signaled, Thread: onlyThread, Signal: syscall.SIGUSR1}, nil
}

func (s *standIn) ReadAt(b []byte, off int64) (int, error) {
	return bytes.NewReader(s.memory[:]).ReadAt(b, off)
}

func (s *standIn) WriteAt(b []byte, off int64) (int, error) {
	if uint64(off) > uint64(len(s.memory)) {
		return 0, io.ErrShortWrite
	}
	return copy(s.memory[off:], b), nil
}

func connect(target *standIn) *connection {
	return (&Server{Target: target}).connect(context.Background(), io.Discard, nil)
}

var dialogue = [][2]string{
	{"?", "T05thread:2a;"},
	{"M10,2:abcd", "OK"}, {"X12,1:#", "OK"}, {"m10,3", "abcd23"},
	{"mff,4", "00"}, {"m100,4", "E01"}, {"m10", "E01"}, {"M10,3:ab", "E01"},
	{"P3=0102030405060708", "OK"}, {"p3", "0102030405060708"}, {"P3=01", "E01"}, {"pffff", "E01"},
	{"p94", "xxxxxxxxxxxxxxxx"}, {"P94=0102030405060708", "E01"},
	{"Hg7", "E01"}, {"Hgp2a.2a", "OK"}, {"T2a", "OK"},
	{"Z0,10,4", "OK"}, {"Z0,1000,4", "E01"}, {"Z2,10,0", "E01"}, {"Z9,10,4", ""},
	{"vCont;x", "E01"}, {"vCont;c", "T1ethread:2a;"},
	{"qXfer:exec-file:read::5,2", "m#$"}, {"qXfer:exec-file:read::ffffffffffffffff,2", "l"},
	{"vFile:open:2f6465762f6e756c6c,0,0", "F-1,2"}, {"vFile:pread:0,1,0", "F-1,9"},
	{"vFile:readlink:2f70726f632f34322f657865", "F3;exe"}, {"vFile:readlink:2f70726f632f312f657865", "F-1,2"}, {"qGetTLSAddr:2a,0", "E01"},
	{"qNoSuchThing", ""},
	{"C1f", "T1ethread:2a;"},
}

func TestPackets(t *testing.T) {
	target := &standIn{}
	c := connect(target)
	for _, exchange := range dialogue {
		if got := c.answer(exchange[0]); got != exchange[1] {
			t.Errorf("%s: got %q, want %q", exchange[0], got, exchange[1])
		}
	}
	if target.signal != syscall.SIGUSR2 {
		t.Errorf("gdb's signal 31 became %v", target.signal)
	}
	if reply := c.answer("G" + c.answer("g")); reply != "OK" || target.regs.Power.GPR[3] != 0x0807060504030201 {
		t.Errorf("writing back all registers gave %q and r3 = %#x", reply, target.regs.Power.GPR[3])
	}
	for _, document := range []string{description(), c.describeThreads()} {
		if err := xml.Unmarshal([]byte(document), new(struct{})); err != nil {
			t.Errorf("%v in %s", err, document)
		}
	}
}

func TestBreakpointsOfBothKindsAtOneAddress(t *testing.T) {
	c := connect(&standIn{})
	c.stop = debug.Stop{Thread: onlyThread, PC: 0x10, AtBreakpoint: true}
	for _, step := range [][2]string{{"Z1,10,4", "hwbreak"}, {"Z0,10,4", "swbreak"}, {"z1,10,4", "swbreak"}, {"Z1,10,4", "swbreak"}, {"z0,10,4", "hwbreak"}} {
		if c.answer(step[0]); !c.plan.Breakpoints[0x10] || !strings.Contains(c.stopReply(), step[1]) {
			t.Errorf("after %s the plan has %v, and a hit is %s", step[0], c.plan.Breakpoints, c.stopReply())
		}
	}
	if c.answer("z1,10,4"); len(c.plan.Breakpoints) > 0 {
		t.Errorf("%v is left", c.plan.Breakpoints)
	}
}

func serve(stream []byte) string {
	var replies strings.Builder
	(&Server{Target: &standIn{}}).Serve(context.Background(), struct {
		io.Reader
		io.Writer
	}{bytes.NewReader(stream), &replies})
	return replies.String()
}

func TestFraming(t *testing.T) {
	for stream, want := range map[string]string{
		"+noise$qC#b4-":                "+$QC2a#27$QC2a#27",
		"$qC#00$q$qC#B4":               "-+$QC2a#27",
		"$QStartNoAckMode#b0$qC#b4-":   "+$OK#9a$QC2a#27",
		"$" + strings.Repeat("m", 1e5): "-",
		"$k#6b$qC#b4":                  "+",
	} {
		if got := serve([]byte(stream)); got != want {
			t.Errorf("%.40s: got %q, want %q", stream, got, want)
		}
	}
}

// Any payload survives framing and gets an answer, and any bytes at all get only whole packets back.
func FuzzServe(f *testing.F) {
	testenv.LimitMinimizing(f)
	for _, exchange := range dialogue {
		f.Add(exchange[0])
		f.Add(string(frame(exchange[0])))
	}
	f.Fuzz(func(t *testing.T, text string) {
		if m, err := readMessage(bufio.NewReader(bytes.NewReader(frame(text)))); len(text) <= maxPacket && (err != nil || m != message{payload: text}) {
			t.Errorf("%q came back as %+v, %v", text, m, err)
		}
		if reply := connect(&standIn{}).answer(text); len(reply) > maxPacket {
			t.Errorf("a reply of %d bytes", len(reply))
		}
		for replies := bufio.NewReader(strings.NewReader(serve([]byte(text)))); ; {
			m, err := readMessage(replies)
			if m.kind == garbled {
				t.Error("a reply is garbled")
			}
			if err != nil {
				return
			}
		}
	})
}
