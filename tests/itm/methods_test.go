package itm_test

import (
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/powertm/powertm/htm"
)

type counts = map[string]uint64

func sum[K comparable](counts map[K]uint64) (total uint64) {
	for _, n := range counts {
		total += n
	}
	return total
}

func TestStatisticsNameTheMethod(t *testing.T) {
	t.Parallel()
	for _, p := range []platform{native, emulated} {
		for _, method := range softwareMethods {
			s := stats(t, nil, "--method", method, p.build(t, "chain.c"), "plain")
			if !maps.Equal(s.Software.Commits, counts{method: 100}) || !maps.Equal(s.Software.Aborts, counts{"cancel": 1}) ||
				s.Hardware.Begins != 0 {
				t.Errorf("%s, %s: %+v", p.name, method, s)
			}
		}
	}
}

func TestStatisticsNameTheReason(t *testing.T) {
	t.Parallel()
	s := stats(t, nil, "--method", "ml_wt", native.build(t, "chain.c"), "one_conflict")
	if s.Software.Aborts["validate-commit"] != 1 || sum(s.Software.Commits) != 3 {
		t.Errorf("%+v", s)
	}
}

func TestWhomACommitWaitsFor(t *testing.T) {
	t.Parallel()
	for _, p := range []platform{native, weak} {
		passes(t, p.run(t, "ml_wt", nil, p.build(t, "waits.c")))
	}
}

func TestMethodNames(t *testing.T) {
	t.Parallel()
	program := native.build(t, "chain.c")
	for name, want := range map[string]string{" GL_wt\r\n": "gl_wt", "": "serialirr", "htm": "serialirr"} {
		if s := stats(t, []string{"ITM_DEFAULT_METHOD=" + name}, program, "plain"); s.Software.Commits[want] != 100 {
			t.Errorf("%q: want %s, got %+v", name, want, s)
		}
	}
	result := native.run(t, "fastest", nil, program, "plain")
	if result.ExitCode != 0 || !strings.Contains(result.Stderr, "htm, ml_wt, gl_wt, serial, serialirr and serialirr_onwrite") {
		t.Errorf("want a warning that lists the methods, got %s", result)
	}
}

func TestForkDoesNotChooseTheMethod(t *testing.T) {
	t.Parallel()
	if s := stats(t, nil, native.build(t, "chain.c"), "fork_first"); !maps.Equal(s.Software.Commits, counts{"gl_wt": 1, "serial": 1}) {
		t.Errorf("%+v", s)
	}
}

func TestRecordingIsNoCancellationPoint(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "t.pcapng")
	if s := stats(t, nil, "--trace", file, native.build(t, "chain.c"), "pending_cancel"); sum(s.Software.Commits) != 1 {
		t.Errorf("%+v", s)
	}
}

func TestHardwareThenSoftwareThenSerial(t *testing.T) {
	t.Parallel()
	s := stats(t, nil, "--seed", "1", emulated.build(t, "chain.c"), "fall_back_and_return")
	overflow, _ := htm.ParseReason("footprint-overflow")
	// The first small transaction may overflow as well, in the loader's lazy binding.
	if s.Hardware.Aborts[overflow] == 0 || s.Hardware.Commits < 99 || s.Software.Commits["serialirr"] != 1 ||
		s.Hardware.Commits+s.Software.Commits["ml_wt"] != 101 {
		t.Errorf("%+v", s)
	}
}

func TestTooBigForHardwareIsNotSerial(t *testing.T) {
	t.Parallel()
	s := stats(t, nil, "--seed", "1", emulated.build(t, "chain.c"), "big_runs_beside_others")
	if !maps.Equal(s.Software.Commits, counts{"ml_wt": 2}) {
		t.Errorf("%+v", s)
	}
}

func TestLazyBindingDoesNotShutOutHardware(t *testing.T) {
	t.Parallel()
	if s := stats(t, nil, "--seed", "1", emulated.build(t, "chain.c"), "unbound_calls"); s.Hardware.Commits < 950 {
		t.Errorf("%+v", s)
	}
}

// Where a transaction cannot be suspended, a page fault fails it for good.
func TestPageFaultsDoNotShutOutHardware(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"fresh_pages", "page_for_hardware"} {
		s := stats(t, nil, "--seed", "1", "--cpu", "power9-nosuspend", emulated.build(t, "chain.c"), name)
		if s.Hardware.Commits < 900 || sum(s.Hardware.Aborts) == 0 {
			t.Errorf("%s: %+v", name, s)
		}
	}
}

// The program checks that each effect was taken back once: by the hardware, or by its action.
func TestHardwareAbortsRunNoUndoActions(t *testing.T) {
	t.Parallel()
	s := stats(t, nil, "--seed", "1", emulated.build(t, "chain.c"), "undo_after_hardware_abort")
	if sum(s.Hardware.Aborts) < 10 || s.Software.Aborts["cancel"] != 10 {
		t.Errorf("%+v", s)
	}
	if header, err := os.ReadFile(headerDir + "/libitm.h"); !strings.Contains(string(header), "An abort in hardware runs none") {
		t.Errorf("libitm.h does not tell its readers so (%v)", err)
	}
}

func TestProcessors(t *testing.T) {
	t.Parallel()
	const total = 4000
	for name, c := range map[string]struct {
		flags                  []string
		minCommits, maxCommits uint64 // in hardware
		maxBegins              uint64
	}{
		"power8":     {[]string{"--cpu", "power8"}, total * 9 / 10, total, 10 * total},
		"no suspend": {[]string{"--cpu", "power9-nosuspend"}, total * 9 / 10, total, 10 * total},
		"rough":      {[]string{"--rough"}, total / 2, total, 10 * total},
		"synthetic":  {[]string{"--cpu", "power10"}, 0, 0, 100},
		"no HTM":     {[]string{"--cpu", "nohtm"}, 0, 0, 0},
		"persistent": {[]string{"--inject", "syscall=1"}, 0, 0, total / 4},
		"transient":  {[]string{"--inject", "conflict=0.3"}, total / 2, total, 10 * total},
	} {
		args := append(c.flags, "--seed", "1", emulated.build(t, "chain.c"), "two_threads")
		s := stats(t, []string{"ROUNDS=2000"}, args...)
		h := s.Hardware
		if h.Commits < c.minCommits || h.Commits > c.maxCommits || h.Begins > c.maxBegins ||
			h.Commits+sum(s.Software.Commits) != total {
			t.Errorf("%s: %+v", name, s)
		}
	}
}

// The emulator's seeded clock makes the tuner's measurements repeatable.
func TestTunerGoesSerialOnAHotCounter(t *testing.T) {
	t.Parallel()
	s := stats(t, []string{"ROUNDS=100000"}, "--cpu", "nohtm", "--seed", "1", emulated.build(t, "chain.c"), "two_threads")
	commits := s.Software.Commits
	if commits["ml_wt"] == 0 || commits["serialirr"] < 3*commits["ml_wt"] || sum(commits) != 200000 {
		t.Errorf("%+v", s)
	}
}
