package symbols

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/powertm/powertm/internal/testenv"
)

const samplePerfMap = "1000 40 first\n0x0000000000002ff0 0x20 void A.b(int, long)\r\nnonsense\n5000 0 empty\n1010 8 newer\n6000 10 unfini"

func TestPerfMap(t *testing.T) {
	m := NewPerfMap(1, time.Now())
	m.path = filepath.Join(t.TempDir(), "map")
	for _, step := range []struct {
		contents string
		want     map[uint64]string
	}{
		{samplePerfMap, map[uint64]string{0x1000: "first", 0x1014: "newer", 0x103c: "first", 0x1040: "", 0x3008: "void A.b(int, long)", 0x5000: "", 0x6000: ""}},
		{samplePerfMap + "shed\n", map[uint64]string{0x1000: "first", 0x6000: "unfinished"}},
		{"1000 40 anew\n", map[uint64]string{0x1014: "anew"}},
	} {
		if err := os.WriteFile(m.path, []byte(step.contents), 0o600); err != nil || !m.Refresh() || m.Refresh() {
			t.Fatalf("%q was not read exactly once: %v", step.contents, err)
		}
		for pc, want := range step.want {
			if got := m.Locate(pc).Function; got != want {
				t.Errorf("%#x is in %q, want %q", pc, got, want)
			}
		}
	}
	later := NewPerfMap(1, time.Now().Add(time.Minute))
	if later.path = m.path; later.Refresh() {
		t.Error("a process has read the map that an earlier one left")
	}
}

func FuzzPerfMap(f *testing.F) {
	testenv.LimitMinimizing(f)
	f.Add(samplePerfMap, uint64(0x1014))
	f.Fuzz(func(t *testing.T, contents string, pc uint64) {
		var m PerfMap
		if m.add(strings.NewReader(contents)); !strings.Contains(contents, m.Locate(pc).Function) || m.read > int64(len(contents)) {
			t.Errorf("%+v, after %d bytes", m.Locate(pc), m.read)
		}
	})
}
