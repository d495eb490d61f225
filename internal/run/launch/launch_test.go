package launch

import (
	"maps"
	"os"
	"strings"
	"testing"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/kernel/chance"
	"github.com/powertm/powertm/internal/run/program"
	"github.com/powertm/powertm/internal/testenv"
	"github.com/powertm/powertm/internal/wire/statfile"
)

func TestChooseEngine(t *testing.T) {
	const refused = Auto
	seeded := Options{NeedsEmulator: "--seed"}
	for _, test := range []struct {
		program, host string
		support       htm.Support
		opts          Options
		want          Engine
	}{
		{"amd64", "amd64", htm.Absent, Options{}, Native},
		{"amd64", "amd64", htm.Absent, Options{Engine: Emulate}, refused},
		{"amd64", "amd64", htm.Absent, seeded, refused},
		{"amd64", "amd64", htm.Absent, Options{NeedsEmulator: "--seed", nests: true}, Native},
		{"arm64", "arm64", htm.Absent, Options{NeedsEmulator: "--seed", nests: true}, refused},
		{"ppc64le", "amd64", htm.Absent, Options{}, Emulate},
		{"ppc64le", "amd64", htm.Absent, Options{Engine: Native}, refused},
		{"ppc64le", "ppc64le", htm.Usable, Options{}, Native},
		{"ppc64le", "ppc64le", htm.Usable, seeded, Emulate},
		{"ppc64le", "ppc64le", htm.Usable, Options{Emulator: EmulatorOptions{Sysroot: "/"}}, Emulate},
		{"ppc64le", "ppc64le", htm.Usable, Options{Engine: Emulate}, Emulate},
		{"ppc64le", "ppc64le", htm.NoSuspend, Options{}, Emulate},
		{"ppc64le", "ppc64le", htm.Synthetic, Options{}, Emulate},
		{"ppc64le", "ppc64le", htm.Absent, Options{}, Emulate},
		{"ppc64le", "ppc64le", htm.Absent, Options{Engine: Native}, Native},
	} {
		got, err := chooseEngine(&program.Program{Arch: test.program}, &test.opts, test.host, func() htm.Support { return test.support })
		if got != test.want || (err != nil) != (test.want == refused) {
			t.Errorf("%+v: got %v, %v", test, got, err)
		}
	}
}

func TestStatsMatchTheSample(t *testing.T) {
	sample, err := os.ReadFile("testdata/stats-v1.json")
	if err != nil {
		t.Fatal(err)
	}
	totals := statfile.Totals{Commits: map[string]uint64{"ml_wt": 1}, Aborts: map[string]uint64{}}
	aborts := map[htm.Reason]uint64{htm.ReasonSyscall: 1, htm.ReasonTransactionConflict: 2}
	if got := newStats(&HardwareStats{Attempts: Attempts{12, 9, aborts}}, totals).encode(); string(got) != string(sample) {
		t.Errorf("an emulated run gave\n%s", got)
	}

	totals.HardwareCommits = 9
	totals.HardwareAborts = map[uint64]uint64{0xd9000001 << 32: 1, 0x00040000 << 32: 1, 0x01040000 << 32: 1}
	if got := newStats(nil, totals).encode(); string(got) != strings.Replace(string(sample), "emulate", "native", 1) {
		t.Errorf("a native run gave\n%s", got)
	}
}

var injectionTests = map[string]Injections{
	"conflict=0.25, Syscall = 50 %": {{Reason: htm.ReasonTransactionConflict}: 0.25, {Reason: htm.ReasonSyscall}: 0.5},
	"TM_CAUSE_RESCHED":              {{Reason: htm.ReasonReschedule}: 1},
	"signal=.25,signal=.25":         {{Reason: htm.ReasonSignal}: 0.5},
	"ROT: signal, plain:signal":     {{Target: chance.RollbackOnly, Reason: htm.ReasonSignal}: 1, {Target: chance.Plain, Reason: htm.ReasonSignal}: 1},
	"suspended:signal=5%":           {{Target: chance.Suspended, Reason: htm.ReasonSignal}: 0.05},
	"rot:signal,syscall=0.1":        nil,
	"hot:signal":                    nil,
	"rot:":                          nil,
	"signal=0.6,syscall=0.6":        nil,
	"any,signal=0.01":               nil,
	"signal=5":                      nil,
	"signal=-0.1":                   nil,
	"signal=NaN":                    nil,
	"signal=":                       nil,
	"sygnal=0.1":                    nil,
	"":                              nil,
}

func TestInjections(t *testing.T) {
	for list, want := range injectionTests {
		got := Injections{}
		if err := got.Add(list); (err != nil) != (want == nil) || err == nil && !maps.Equal(got, want) {
			t.Errorf("%q: got %v, %v; want %v", list, got, err, want)
		}
	}
}

func FuzzInjections(f *testing.F) {
	testenv.LimitMinimizing(f)
	for list := range injectionTests {
		f.Add(list)
	}
	f.Fuzz(func(t *testing.T, list string) {
		got := Injections{}
		if got.Add(list) != nil {
			return
		}
		if again := (Injections{}); again.Add(strings.Join(got.Items(), ",")) != nil || !maps.Equal(again, got) {
			t.Errorf("%q gave %v, whose items give %v", list, got, again)
		}
		for fault, rate := range got {
			if fault.Reason == htm.ReasonUnknown || !(rate >= 0 && rate < 1.001) {
				t.Errorf("%q gave %v", list, got)
			}
		}
	})
}
