package launch

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"slices"

	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/observe/record"
	"github.com/powertm/powertm/internal/wire"
	"github.com/powertm/powertm/internal/wire/mark"
	"github.com/powertm/powertm/internal/wire/statfile"
)

// markCounts counts the software transactions of a seeded run. Its runtimes are not
// told that anyone wants them, since they would then run other instructions.
type markCounts struct {
	commits [1 << 8]uint64 // by method
	aborts  [1 << 8]uint64 // by reason
}

// watch listens to a machine's marks, and passes them on to recorder unless that is nil.
func (c *markCounts) watch(k *kernel.Kernel, recorder *record.Recorder) {
	if recorder != nil {
		recorder.WatchSoftware()
	}
	k.WatchMarks(func(cpu *power.CPU, pc uint64, m mark.Mark) {
		switch m.Kind {
		case mark.Commit:
			c.commits[m.Method]++
		case mark.Abort:
			c.aborts[m.Reason]++
		case mark.Begin:
		}
		if recorder != nil {
			recorder.Marked(cpu, pc, m)
		}
	})
}

// addTo does nothing if c is nil.
func (c *markCounts) addTo(totals *statfile.Totals) {
	for i := 0; c != nil && i < len(c.commits); i++ {
		if n := c.commits[i]; n > 0 {
			totals.Commits[wire.Method(i).String()] += n
		}
		if n := c.aborts[i]; n > 0 {
			totals.Aborts[wire.Reason(i).String()] += n
		}
	}
}

// predatesMarks reports whether a program has one of our runtimes in it, from a release
// that made no marks. That one must be told to count for itself.
func predatesMarks(path string) bool {
	file, err := elf.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	contents := func(name string) []byte {
		if section := file.Section(name); section != nil {
			data, _ := section.Data() // what cannot be read has no runtime
			return data
		}
		return nil
	}
	if !bytes.Contains(contents(".rodata"), []byte(statfile.EnvDir)) {
		return false
	}
	for word := range slices.Chunk(contents(".text"), 4) {
		if len(word) == 4 && binary.LittleEndian.Uint32(word) == mark.Instruction {
			return false
		}
	}
	return true
}
