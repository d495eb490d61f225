// Package wire is the vocabulary that the two runtimes share with the tools:
// the methods that run transactions, and the reasons why an attempt ends.
//
// The packages below it are the files by which a running program speaks to
// tmrun: statfile for counts, and eventfile for events. In a seeded run it uses
// mark instead. A program that uses runtime/tm links them all, so they
// import only the standard library and x/sys.
package wire

import "strconv"

// A Method is an algorithm that runs transactions. The numbers are in
// files and in released programs: add to the end, and never reuse one.
type Method uint8

// The methods of both runtimes.
const (
	HTM Method = iota
	MLWT
	GLWT
	Serial
	SerialIrr
	SerialIrrOnWrite
	NumMethods
)

var methodNames = [NumMethods]string{
	HTM:              "htm",
	MLWT:             "ml_wt",
	GLWT:             "gl_wt",
	Serial:           "serial",
	SerialIrr:        "serialirr",
	SerialIrrOnWrite: "serialirr_onwrite",
}

// String returns the name that ITM_DEFAULT_METHOD takes.
func (m Method) String() string {
	if m < NumMethods {
		return methodNames[m]
	}
	return "method-" + strconv.Itoa(int(m))
}

// A Reason says why a software attempt was rolled back. The numbers are fixed,
// as those of Method are.
type Reason uint8

// The reasons of both runtimes.
const (
	LockedRead     Reason = iota // read what another transaction has locked
	LockedWrite                  // wrote what another transaction has locked
	ValidateRead                 // an earlier read was stale, found on a read
	ValidateWrite                // an earlier read was stale, found on a write
	ValidateCommit               // an earlier read was stale, found on commit
	NeedsSerial                  // needs serial mode, and could not upgrade in place
	ClosedNesting                // needs a method that can roll back an inner transaction
	Cancel                       // the program cancelled the outermost transaction
	Retry                        // the program waits for something that it read to change
	Panic                        // a panic or runtime.Goexit left the body
	NumReasons
)

var reasonNames = [NumReasons]string{
	LockedRead:     "locked-read",
	LockedWrite:    "locked-write",
	ValidateRead:   "validate-read",
	ValidateWrite:  "validate-write",
	ValidateCommit: "validate-commit",
	NeedsSerial:    "needs-serial",
	ClosedNesting:  "closed-nesting",
	Cancel:         "cancel",
	Retry:          "retry",
	Panic:          "panic",
}

// String returns the name that statistics use.
func (r Reason) String() string {
	if r < NumReasons {
		return reasonNames[r]
	}
	return "reason-" + strconv.Itoa(int(r))
}
