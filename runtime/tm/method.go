package tm

import (
	"cmp"
	"fmt"
	"os"
	"strings"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/runtime/tm/internal/goroutine"
)

// A Method is an algorithm for running transactions, named as in GCC's libitm.
// The choice affects only speed: every feature works under every method.
type Method string

// The methods. The default is the one that the environment variable
// ITM_DEFAULT_METHOD names, or else HTM where the hardware commits, or else MLWT.
const (
	// HTM tries POWER's hardware transactions, and falls back to MLWT. The two
	// run side by side. Without the hardware it is the same as MLWT.
	HTM Method = "htm"
	// MLWT has a lock for each Var. Transactions that touch different Vars run
	// in parallel.
	MLWT Method = "ml_wt"
	// GLWT has one lock for all writers. Readers run in parallel, and any write
	// restarts them.
	GLWT Method = "gl_wt"
	// Serial runs one transaction at a time. It is also the method of a
	// transaction that must start again in order to become irrevocable.
	Serial Method = "serial"
	// SerialIrr is Serial without a record of reads, so a body runs once more
	// before it sleeps in Retry. It is also the method after [Tx.Irrevocable].
	SerialIrr Method = "serialirr"
	// SerialIrrOnWrite runs readers in parallel and with no bookkeeping, and
	// moves to SerialIrr at the first write.
	SerialIrrOnWrite Method = "serialirr_onwrite"

	// Default, given to [SetMethod], is as if no method had been named. Besides
	// choosing HTM or MLWT, it lets goroutines that write flat out take turns,
	// whenever that gets more done.
	Default Method = "default"
)

// SetMethod selects the method with which transactions begin. It waits for the
// running attempts to end, so it is safe at any time; inside a body it takes
// effect after the commit. Letter case does not matter, and the error for an
// unknown name lists the valid ones.
func SetMethod(name Method) error {
	c, err := parseMethod(string(name))
	if err != nil {
		return fmt.Errorf("tm: %w", err)
	}
	if d := running(goroutine.Current()); d != nil {
		d.tx.OnCommit(c.apply)
	} else {
		c.apply()
	}
	return nil
}

// CurrentMethod returns the method with which transactions begin.
func CurrentMethod() Method { return Method(loadGate().method().String()) }

// An algorithm is the behaviour of a method. It has no state of its own: that of
// an attempt is in the descriptor, and that of the group is global.
//
// Methods that can run side by side form a group: htm with ml_wt, gl_wt by
// itself, and serialirr_onwrite by itself. The two serial methods run alone, and
// so belong with any. Groups change only under the serial lock.
type algorithm interface {
	// init resets the group's state when the method becomes the default.
	init()
	// begin starts an attempt, and returns its horizon. Var.Get accepts and logs
	// an unlocked Var older than the horizon without calling read.
	begin(d *descriptor) (horizon stamp)
	// read reports whether a value, copied after o held seen, is good. If not,
	// Var.Get copies it again.
	read(d *descriptor, o *orec, seen stamp) bool
	// write locks o, which held seen, and returns the stamp that it replaced.
	write(d *descriptor, o *orec, seen stamp) (previous stamp)
	// validate reports whether all that the attempt has read is still current.
	validate(d *descriptor) bool
}

var algorithms = [wire.NumMethods]algorithm{
	wire.HTM:              &hardware{},
	wire.MLWT:             &multiLock{},
	wire.GLWT:             &globalLock{},
	wire.Serial:           &serial{},
	wire.SerialIrr:        &serialIrr{},
	wire.SerialIrrOnWrite: &serialIrrOnWrite{},
}

func runsAlone(m wire.Method) bool { return m == wire.Serial || m == wire.SerialIrr }

// A choice is what the name of a method stands for.
type choice struct {
	method wire.Method
	turns  bool
}

func (c choice) apply() {
	lockSerial(background)
	algorithms[c.method].init()
	turns.allowed.Store(c.turns)
	serialLock.gate.Store(uint32(gate(c.method) | gateClosed))
	unlockSerial()
}

func parseMethod(name string) (choice, error) {
	is := func(valid string) bool { return strings.EqualFold(strings.TrimSpace(name), valid) }
	if is(string(Default)) {
		return defaultChoice(), nil
	}
	var valid []string
	for m := range wire.NumMethods {
		if is(m.String()) {
			return choice{method: m}, nil
		}
		valid = append(valid, m.String())
	}
	return choice{}, fmt.Errorf("unknown method %q: the methods are %s", name, strings.Join(valid, ", "))
}

func defaultChoice() choice {
	if htm.Probe().Commits() {
		return choice{method: wire.HTM}
	}
	return choice{method: wire.MLWT, turns: true}
}

func init() {
	c, err := parseMethod(cmp.Or(os.Getenv("ITM_DEFAULT_METHOD"), string(Default)))
	if err != nil {
		fmt.Fprintln(os.Stderr, "tm: ignoring ITM_DEFAULT_METHOD:", err)
		c = defaultChoice()
	}
	c.apply()
}
