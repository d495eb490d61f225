package crash

import (
	"os"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/sigctx"
)

// A Report describes a fault in a transaction.
type Report struct {
	Signal  os.Signal  // a syscall.Signal
	Address uint64     // si_addr: the data address of a SIGSEGV or SIGBUS
	TEXASR  htm.TEXASR // why the transaction failed, which may predate the fault

	Fault   Place // the instruction that faulted
	Restart Place // the outermost tbegin. + 4, with the line of the tbegin.

	// The calls that led to those places, where the link register still tells.
	// The rest of the transaction's stack was lost in the rollback.
	FaultCaller, RestartCaller Place

	// Site is the program's own call into the library that began the transaction,
	// such as that of htm.Run. It is zero if the program began it itself.
	Site Place

	Running, Checkpoint sigctx.Registers
}

// A Place is a place in a program. What is not known is zero.
type Place struct {
	PC       uint64
	Function string
	File     string
	Line     int
}

// State returns htm.Transactional or htm.Suspended.
func (r *Report) State() htm.State { return r.Running.MSR.TS() }

// String returns the text that the handler prints. It ends in a newline.
func (r Report) String() string {
	var t text
	r.format(&t)
	return string(t.bytes())
}

func (r *Report) format(t *text) {
	t.add(signalName(r.Signal))
	if r.State() == htm.Suspended {
		t.add(" in a suspended transaction\n")
	} else {
		t.add(" in a transaction\n")
	}
	t.instruction("  faulted at  ", r.Fault, r.FaultCaller)
	t.add("  address     ")
	t.hex(r.Address)
	t.add("\n")
	if r.Site.Function == "" {
		t.instruction("  restarts at ", r.Restart, r.RestartCaller)
	} else {
		t.instruction("  restarts at ", r.Site, Place{})
		t.instruction("  by way of   ", r.Restart, Place{})
	}
	t.add("  TEXASR      ")
	t.hex(uint64(r.TEXASR))
	t.add(" (")
	t.add(r.TEXASR.Reason().String())
	if r.TEXASR.Persistent() {
		t.add(", persistent")
	}
	t.add(", level ")
	t.decimal(r.TEXASR.Level())
	t.add(")\n")
}

// text is a buffer that never allocates. Names are cut short so that a whole
// report fits, and so that a pipe takes it in one piece.
type text struct {
	buffer [4096]byte
	size   int
}

const maxNameSize = 400

func (t *text) bytes() []byte { return t.buffer[:t.size] }

func (t *text) add(s string) { t.size += copy(t.buffer[t.size:], s) }

func (t *text) hex(n uint64) {
	t.add("0x")
	t.size = len(strconv.AppendUint(t.bytes(), n, 16))
}

func (t *text) decimal(n int) { t.size = len(strconv.AppendInt(t.bytes(), int64(n), 10)) }

// name adds text from the program, which must not drive the terminal.
func (t *text) name(s string) {
	if len(s) > maxNameSize {
		t.add("...")
		s = s[len(s)-maxNameSize:]
	}
	for _, r := range s {
		if r == utf8.RuneError || !unicode.IsPrint(r) {
			r = '?'
		}
		t.size += utf8.EncodeRune(t.buffer[t.size:], r)
	}
}

func (t *text) instruction(label string, place, caller Place) {
	t.add(label)
	if place.Function != "" {
		t.source(place)
		t.add(", ")
	}
	t.add("pc ")
	t.hex(place.PC)
	t.add("\n")
	if caller.Function != "" {
		t.add("  called from ")
		t.source(caller)
		t.add("\n")
	}
}

func (t *text) source(place Place) {
	t.name(place.Function)
	if place.File != "" {
		t.add(" (")
		t.name(place.File)
		t.add(":")
		t.decimal(place.Line)
		t.add(")")
	}
}

// signalName goes by the description, since package syscall does not have the
// same constants on every platform.
func signalName(signal os.Signal) string {
	if signal == nil {
		return "signal"
	}
	description := signal.String()
	switch {
	case strings.HasPrefix(description, "segmentation"):
		return "SIGSEGV"
	case strings.HasPrefix(description, "bus"):
		return "SIGBUS"
	case strings.HasPrefix(description, "illegal"):
		return "SIGILL"
	case strings.HasPrefix(description, "trace"):
		return "SIGTRAP"
	case strings.HasPrefix(description, "floating"):
		return "SIGFPE"
	}
	return description
}
