// Package story tells how a run came to fail, in a few rows with a column for each thread.
//
// It watches the run twice. The first time it only finds out what memory is shared
// (sharing.go). The second time it logs each access to that memory, and each
// transaction and switch (log.go), under the program's own line (calls.go). It then
// folds the log into rows (fold.go), names what they touch (names.go), and chooses the
// rows that matter (choose.go).
package story

import (
	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/kernel/schedule"
)

// MaxRows is the most rows that are chosen.
const MaxRows = 25

// Version is that of the JSON form. It changes only if a field changes its meaning.
const Version = 1

// A Story is the steps of a failing run. Its text comes from the program, and is not safe for a terminal.
type Story struct {
	Version int `json:"version"`
	// Tell leaves these three to its caller.
	Program  string   `json:"program"`
	Failure  string   `json:"failure"`
	Commands []string `json:"commands"`

	Threads []string `json:"threads"` // such as "thread 2" or "goroutine 7"
	// Steps counts all the rows. Rows holds the key ones, and of a long run only those near them.
	Steps int   `json:"steps"`
	Rows  []Row `json:"rows"`
	// Partial says that the run was too long to watch all of it.
	Partial bool `json:"partial,omitempty"`
}

// A Kind is what happens in a row.
type Kind string

// The kinds of row.
const (
	Read   Kind = "read"
	Write  Kind = "write"
	Update Kind = "update" // an atomic read and write
	Call   Kind = "call"   // of a library, on shared memory
	Begin  Kind = "begin"
	Commit Kind = "commit"
	Abort  Kind = "abort"
	Switch Kind = "switch" // the thread could have gone on, but others ran
	End    Kind = "end"    // the last of its own code that the thread ran before the failure
)

// A Row is one step of one thread.
type Row struct {
	Step   int  `json:"step"`   // from 1
	Key    bool `json:"key"`    // it is one of those that matter
	Thread int  `json:"thread"` // an index of Story.Threads
	Kind   Kind `json:"kind"`
	// Text says it all in words.
	Text string `json:"text"`
	// Times, if not 0, says that the step happened so many times in a row.
	Times int `json:"times,omitempty"`

	Function string `json:"function,omitempty"`
	File     string `json:"file,omitempty"`
	Line     int    `json:"line,omitempty"`

	Variable string `json:"variable,omitempty"`
	Value    string `json:"value,omitempty"`
	// Previous is what an update replaced. Newest is what memory held instead of
	// Value, after a stale read or a write that an earlier one overwrote.
	Previous string `json:"previous,omitempty"`
	Newest   string `json:"newest,omitempty"`
	Callee   string `json:"callee,omitempty"`

	// Method is that of the transaction that the row is in, or begins or ends.
	Method  string `json:"method,omitempty"`
	Aborted bool   `json:"aborted,omitempty"` // that transaction is, sooner or later
	// Outlives marks a write that the abort of its transaction does not undo.
	Outlives bool   `json:"outlives,omitempty"`
	Reason   string `json:"reason,omitempty"` // of an abort
	Forced   bool   `json:"forced,omitempty"`
	// FallsBack says that what follows an abort is no attempt by the same method.
	FallsBack bool `json:"falls_back,omitempty"`
}

// A Run is a failing run that can be repeated.
type Run struct {
	Schedule schedule.Schedule
	Work     uint64 // see [kernel.Kernel.Work]
	// Stuck says that it ends in a deadlock or a livelock.
	Stuck bool
	// Repeat makes the run again. It calls direct on its configuration, and attach before it starts.
	Repeat func(direct func(*kernel.Config), attach func(*kernel.Kernel)) error
}

// Tell watches a run. It shares the symbols that files has read.
func Tell(run *Run, files *symbols.Process) (*Story, error) {
	program := &program{files: files}
	sharing := newSharing(newWatcher(run, program))
	if err := sharing.watch(sharing); err != nil {
		return nil, err
	}
	sharing.finish()
	log := newLog(newWatcher(run, program), sharing)
	if err := log.watch(log); err != nil {
		return nil, err
	}
	log.finish()
	steps := fold(log.events)
	choose(steps)
	s := word(steps)
	s.Partial = log.partial
	return s, nil
}
