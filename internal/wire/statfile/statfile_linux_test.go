package statfile

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
	"github.com/powertm/powertm/internal/wire"
)

const conflict = 0x0004_0000_0c00_0001 // a TEXASR

// sampleTotals are the counts in testdata/v1.tmstat, which every release must read.
var sampleTotals = Totals{
	HardwareCommits: 3,
	HardwareAborts:  map[uint64]uint64{conflict &^ 0xffffffff: 3},
	Commits:         map[string]uint64{"ml_wt": 3},
	Aborts:          map[string]uint64{"validate-commit": 3},
}

func create(t *testing.T, dir string) *File {
	t.Helper()
	f, err := Create(dir)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func checkSum(t *testing.T, dir string, want Totals) {
	t.Helper()
	if got, err := Sum(dir); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("Sum = %+v, %v; want %+v", got, err, want)
	}
}

func TestSumAddsFilesAndSlots(t *testing.T) {
	dir := t.TempDir()
	a, b := create(t, dir), create(t, dir)
	var wg sync.WaitGroup
	for i, f := range []*File{a, a, b} {
		wg.Go(func() {
			slot := f.Slot(uint(63 * i))
			slot.Commit(wire.HTM)
			slot.Commit(wire.MLWT)
			slot.Abort(wire.ValidateCommit)
			f.HardwareAbort(conflict)
		})
	}
	wg.Wait()
	checkSum(t, dir, sampleTotals)
}

func TestVersion1StaysReadable(t *testing.T) { checkSum(t, "testdata", sampleTotals) }

func TestFullTableLosesNoAbort(t *testing.T) {
	dir := t.TempDir()
	f := create(t, dir)
	for i := range uint64(300) {
		f.HardwareAbort((i + 1) << 32)
	}
	totals, err := Sum(dir)
	if err != nil || totals.HardwareBegins() != 300 || totals.HardwareAborts[0] != 300-256 {
		t.Errorf("%d begins, %d unlisted, %v", totals.HardwareBegins(), totals.HardwareAborts[0], err)
	}
}

func readSample(t testing.TB) []byte {
	t.Helper()
	sample, err := os.ReadFile("testdata/v1.tmstat")
	if err != nil {
		t.Fatal(err)
	}
	return sample
}

func TestOddFiles(t *testing.T) {
	sample := readSample(t)
	bigEndian := slices.Clone(sample)
	for word := range slices.Chunk(bigEndian, 8) {
		slices.Reverse(word)
	}
	newer := slices.Clone(sample)
	binary.LittleEndian.PutUint64(newer[8:], 2)

	for name, c := range map[string]struct {
		data    []byte
		commits uint64
		err     string
	}{
		"empty":      {},
		"no header":  {data: make([]byte, len(sample))},
		"big-endian": {data: bigEndian, commits: 3},
		"truncated":  {data: sample[:5000], err: "truncated"},
		"newer":      {data: newer, err: "version 2"},
		"foreign":    {data: []byte(strings.Repeat("text", 10)), err: "not a statistics file"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			create(t, dir).Slot(0).Commit(wire.HTM)
			if err := os.WriteFile(filepath.Join(dir, "odd"+suffix), c.data, 0o600); err != nil {
				t.Fatal(err)
			}
			totals, err := Sum(dir)
			if (err == nil) != (c.err == "") || err != nil && !strings.Contains(err.Error(), c.err) {
				t.Errorf("error %v, want %q", err, c.err)
			}
			if totals.HardwareCommits != c.commits+1 {
				t.Errorf("%d commits, want %d", totals.HardwareCommits, c.commits+1)
			}
		})
	}
}

func FuzzAdd(f *testing.F) {
	testenv.LimitMinimizing(f)
	f.Add(readSample(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		totals := newTotals()
		if totals.add(data) != nil && len(totals.Commits)+len(totals.Aborts)+len(totals.HardwareAborts) != 0 {
			t.Errorf("a rejected file was counted: %+v", totals)
		}
	})
}
