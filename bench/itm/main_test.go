//go:build linux && amd64

package main

import (
	"strings"
	"testing"
	"time"

	"github.com/powertm/powertm/internal/testenv"
)

// Each workload checks its own invariant, on both libraries.
func TestWorkloadsRun(t *testing.T) {
	testenv.Tool(t, "gcc", "gcc")
	b := benchmark{workloads: allWorkloads, threads: []string{"2"}, runs: 1, duration: 10 * time.Millisecond}
	var out strings.Builder
	if err := b.run(&out); err != nil {
		t.Fatal(err)
	}
	if rows := strings.Count(out.String(), "\n") - 1; rows != len(allWorkloads) {
		t.Errorf("%d rows:\n%s", rows, &out)
	}
}
