package report

import (
	"bytes"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

func statsSample(t testing.TB) []byte {
	sample, err := os.ReadFile("../../run/launch/testdata/stats-v1.json")
	if err != nil {
		t.Fatal(err)
	}
	return sample
}

func TestStatisticsAreSummed(t *testing.T) {
	later := strings.NewReplacer("syscall", "a-later-reason", "ml_wt", "a-later-method").Replace(string(statsSample(t)))
	all := NewCollection(Options{})
	for _, text := range []string{string(statsSample(t)), later} {
		if err := all.AddStats(strings.NewReader(text), "name"); err != nil {
			t.Fatal(err)
		}
	}
	var table strings.Builder
	const want = "20 commits (2 in software), 6 aborts in 2 runs (emulated)"
	if err := all.Write(&table); err != nil || !strings.HasPrefix(table.String(), want) || strings.Contains(table.String(), "ADVICE") {
		t.Errorf("%v:\n%s", err, &table)
	}
	if all.RequireCommits(18) != nil || all.RequireCommits(19) == nil {
		t.Error("the hardware committed 18")
	}
}

func FuzzStatistics(f *testing.F) {
	testenv.LimitMinimizing(f)
	f.Add(statsSample(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, format := range FormatNames() {
			all := NewCollection(Options{Format: Format(format)})
			if all.AddStats(bytes.NewReader(data), "name") != nil {
				return
			}
			if err := all.Write(io.Discard); err != nil {
				t.Error(err)
			}
		}
	})
}
