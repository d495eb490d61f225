package tm

import (
	"context"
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
	// Serial runs one transaction at a time. All other methods fall back to it.
	Serial Method = "serial"
	// SerialIrr is Serial without a record of reads, so a body runs once more
	// before it sleeps in Retry. It is also the method after [Tx.Irrevocable].
	SerialIrr Method = "serialirr"
	// SerialIrrOnWrite runs readers in parallel and with no bookkeeping, and
	// moves to SerialIrr at the first write.
	SerialIrrOnWrite Method = "serialirr_onwrite"
)

// SetMethod selects the method with which transactions begin. It waits for the
// running attempts to end, so it is safe at any time; inside a body it takes
// effect after the commit. Letter case does not matter, and the error for an
// unknown name lists the valid ones.
func SetMethod(name Method) error {
	m, err := parseMethod(string(name))
	if err != nil {
		return fmt.Errorf("tm: %w", err)
	}
	if d := running(goroutine.Current()); d != nil {
		d.tx.OnCommit(func() { switchMethod(m) })
	} else {
		switchMethod(m)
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

func switchMethod(m wire.Method) {
	lockSerial(context.Background())
	algorithms[m].init()
	serialLock.gate.Store(uint32(gate(m) | gateClosed))
	unlockSerial()
}

func parseMethod(name string) (wire.Method, error) {
	var valid []string
	for m := range wire.NumMethods {
		if strings.EqualFold(strings.TrimSpace(name), m.String()) {
			return m, nil
		}
		valid = append(valid, m.String())
	}
	return 0, fmt.Errorf("unknown method %q: the methods are %s", name, strings.Join(valid, ", "))
}

func init() { switchMethod(initialMethod()) }

func initialMethod() wire.Method {
	if name := os.Getenv("ITM_DEFAULT_METHOD"); name != "" {
		m, err := parseMethod(name)
		if err == nil {
			return m
		}
		fmt.Fprintln(os.Stderr, "tm: ignoring ITM_DEFAULT_METHOD:", err)
	}
	if htm.Probe().Commits() {
		return wire.HTM
	}
	return wire.MLWT
}
