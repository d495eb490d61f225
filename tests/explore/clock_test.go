package explore

import (
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

func TestClockScale(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	program := testenv.BuildC(t, "testdata/timed.c", "-static")
	commits := func(scale string) float64 {
		result := testenv.Tmrun(t, "--seed", "1", "--clock-scale", scale, program)
		n, err := strconv.ParseFloat(strings.TrimSpace(result.Stdout), 64)
		if err != nil {
			t.Fatal(result)
		}
		return n
	}
	if ratio := commits("250") / commits("1000x"); ratio < 3 || ratio > 5 {
		t.Errorf("a clock four times as fast divides the work by %v", ratio)
	}
	if got := testenv.Tmrun(t, "--clock-scale", "1e5", program, "work"); got.Signal != syscall.SIGALRM {
		t.Errorf("without a seed, the alarm does not come early: %v", got)
	}

	const hastened = "00 times as fast"
	if got := testenv.Tmrun(t, "explore", "--runs", "1", program); got.ExitCode != 0 || !strings.Contains(got.Stderr, hastened) {
		t.Errorf("a timed program: %v", got)
	}
	if got := testenv.Tmrun(t, "explore", "--runs", "1", program, "work"); got.ExitCode != 0 || strings.Contains(got.Stderr, "clock") {
		t.Errorf("a long program with a timeout: %v", got)
	}
}
