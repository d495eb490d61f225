package statfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/powertm/powertm/internal/wire"
)

// Totals are the counts of all the files in a directory. The maps are never
// nil, and hold no zeros.
type Totals struct {
	HardwareCommits uint64
	// HardwareAborts is keyed by TEXASR with its lower half cleared. The key
	// zero also counts the aborts that a file had no room to tell apart.
	HardwareAborts map[uint64]uint64
	Commits        map[string]uint64 // by the name of a software wire.Method
	Aborts         map[string]uint64 // by the name of a wire.Reason
}

func newTotals() Totals {
	return Totals{HardwareAborts: map[uint64]uint64{}, Commits: map[string]uint64{}, Aborts: map[string]uint64{}}
}

// HardwareBegins returns the number of hardware transactions that were begun.
func (t Totals) HardwareBegins() uint64 {
	begins := t.HardwareCommits
	for _, n := range t.HardwareAborts {
		begins += n
	}
	return begins
}

// Sum adds up the files in dir. It ignores a file whose writer died before
// finishing the header, since nothing was counted there. If some files cannot
// be read, it returns the sum of the others with the error.
func Sum(dir string) (Totals, error) {
	totals := newTotals()
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if entry.Type().IsRegular() && strings.HasSuffix(entry.Name(), suffix) {
			err = errors.Join(err, totals.addFile(filepath.Join(dir, entry.Name())))
		}
	}
	return totals, err
}

// Offsets and sizes in words, as in the package comment.
const (
	unlistedWord = 2
	hardwareWord = 16
	slotsWord    = hardwareWord + 256*2
	slotWords    = 32
	abortsWord   = 16 // within a slot
	fileWords    = slotsWord + 64*slotWords
)

func (t *Totals) addFile(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, 8*fileWords))
	if err != nil {
		return err
	}
	if err := t.add(data); err != nil {
		return fmt.Errorf("%q: %w", path, err)
	}
	return nil
}

func (t *Totals) add(data []byte) error {
	var order binary.ByteOrder = binary.LittleEndian
	word := func(i int) uint64 { return order.Uint64(data[8*i:]) }
	if len(data) < 16 || word(0) == 0 {
		return nil
	}
	if word(0) != magic {
		order = binary.BigEndian
	}
	switch {
	case word(0) != magic:
		return errors.New("not a statistics file")
	case word(1) != version:
		return fmt.Errorf("statistics of version %d need a newer tmrun", word(1))
	case len(data) < 8*fileWords:
		return errors.New("the statistics file is truncated")
	}

	count(t.HardwareAborts, 0, word(unlistedWord))
	for i := hardwareWord; i < slotsWord; i += 2 {
		count(t.HardwareAborts, word(i)<<32, word(i+1))
	}
	for slot := slotsWord; slot < fileWords; slot += slotWords {
		t.HardwareCommits += word(slot + int(wire.HTM))
		for m := wire.HTM + 1; m < abortsWord; m++ {
			count(t.Commits, m.String(), word(slot+int(m)))
		}
		for r := range wire.Reason(slotWords - abortsWord) {
			count(t.Aborts, r.String(), word(slot+abortsWord+int(r)))
		}
	}
	return nil
}

func count[K comparable](counts map[K]uint64, key K, n uint64) {
	if n != 0 {
		counts[key] += n
	}
}
