package power

import (
	"slices"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/machine/power/isa"
)

// A trial is one case of the comparison with QEMU.
type trial struct {
	before, ours, qemu state
	void               bool
}

// ignore applies one change to both results.
func (t *trial) ignore(erase func(*state)) {
	erase(&t.ours)
	erase(&t.qemu)
}

// discard gives up on the whole case.
func (t *trial) discard() { t.qemu, t.void = t.ours, true }

// A note says where the comparison with QEMU needs help, and why.
type note struct {
	rows   string // names, separated by spaces
	reason string

	// word and operands steer the random cases.
	word     func(g generator, word uint32) uint32
	operands func(g generator, s *state)
	// excuse is shown each case that differs, and erases what may differ.
	excuse func(*trial)
	// testedBy is the test of rows that QEMU cannot judge at all.
	testedBy func(*testing.T)
}

var notesByRow = map[string][]note{}

func annotate(notes []note) {
	for _, n := range notes {
		for name := range strings.FieldsSeq(n.rows) {
			notesByRow[name] = append(notesByRow[name], n)
		}
	}
}

func notesOn(name string) []note { return notesByRow[name] }

func TestNotesNameRows(t *testing.T) {
	for name, notes := range notesByRow {
		for _, n := range notes {
			if row(name) == nil || n.reason == "" {
				t.Errorf("the note on %q has no such row, or no reason", name)
			}
		}
	}
}

func row(name string) *definition {
	if i := slices.IndexFunc(definitions, func(d *definition) bool { return d.name == name }); i >= 0 {
		return definitions[i]
	}
	return nil
}

// mayDifferAt reports whether a row is worth testing at a level: it is new
// there, or it may set the bits of XER that are.
func (d *definition) mayDifferAt(level isa.Level) bool {
	return d.since == level || d.since < level && d.facility == fixedPoint
}
