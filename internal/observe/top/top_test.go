package top

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/powertm/powertm/internal/testenv"
	"github.com/powertm/powertm/trace"
)

func TestTables(t *testing.T) {
	site := func(name string) *trace.Stack {
		return &trace.Stack{Frames: []trace.Frame{{Function: name, File: "/src/bank.c", Line: 7}}}
	}
	early, late := site("early\x1b[2J"), site("late")
	var s trace.Summary
	v := view{title: "bank"}
	s.Record(&trace.Event{Kind: trace.Abort, Cause: trace.Cancel, Site: early, Count: 30})
	v.recent(&s, time.Second)
	s.Record(&trace.Event{Kind: trace.Commit, Site: late, Count: 90})
	s.Record(&trace.Event{Kind: trace.Abort, Cause: trace.LockedRead, Site: late, Count: 10})

	const want = `bank, after 3.0 s
    COMMITS COMMITS/S     ABORTS  ABORTS/S ABORTED  SITE
         90        45         40         5   10.0%  (all)
         90        45         10         5   10.0%  late (bank.c:7)
                              10                      locked-read
          0         0         30         0       -  early\x1b[2J (bank.c:7)
                              30                      cancel
`
	if got := joinLines(v.recent(&s, 3*time.Second)); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
	if got := strings.Fields(v.overall(&s, 10*time.Second)[2]); !slices.Equal(got, []string{"90", "9", "40", "4", "30.8%", "(all)"}) {
		t.Errorf("overall: %q", got)
	}
}

func TestFit(t *testing.T) {
	counts := strings.Repeat(" ", 52)
	got := fit([]string{counts + "example.com/bank/ledger.transfer (bank.go:42)", "b", "c", "d"}, "q quits", 80, 4)
	if want := []string{counts + "example.com/b~ (bank.go:42)", "b", "", "q quits; 2 more lines"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestOperands(t *testing.T) {
	for text, ok := range map[string]bool{
		"4@%esi": true, "4@%r13d": true, "8@192(%r15)": true, "8@-8(%rsp)": true, "4@(%rbx)": true,
		"8@x(%rip)": false, "8@8(%rip)": false, "4@(%rax,%rbx)": false, "8@99999999999(%rax)": false, "": false,
	} {
		if _, err := parseOperand(text); (err == nil) != ok {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestUsesTSX(t *testing.T) {
	const with, without = "flags\t\t: fpu hle rtm avx2\n", "flags\t\t: fpu rtm_always_abort\nbugs\t: rtm\n"
	if !usesTSX(with, "") || !usesTSX(with, "htm") || usesTSX(with, "ml_wt") || usesTSX(without, "") {
		t.Error("TSX is used if the processor has it and no software method is chosen")
	}
}

func FuzzNotes(f *testing.F) {
	testenv.LimitMinimizing(f)
	f.Add([]byte("\x08\x00\x00\x00\x30\x00\x00\x00\x03\x00\x00\x00stapsdt\x00" + strings.Repeat("\x01", 24) + "powertm\x00commit\x004@8(%rbx)"))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, n := range parseNotes(data) {
			if !strings.Contains(string(data), "powertm\x00"+n.name+"\x00"+n.arguments) {
				t.Errorf("%+v is not in the section", n)
			}
			_, _ = parseOperand(n.arguments)
		}
	})
}
