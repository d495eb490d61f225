package report

import (
	"os"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// BenchmarkRecording runs a program that does nothing but 20,000 short transactions.
func BenchmarkRecording(b *testing.B) {
	program := testenv.BuildC(b, "../../examples/bank-c/bank.c")
	for _, flag := range []string{"--report=false", "--report", "--trace=" + os.DevNull} {
		b.Run(flag, func(b *testing.B) {
			for b.Loop() {
				if got := testenv.Tmrun(b, "--seed", "1", flag, program); got.ExitCode != 0 {
					b.Fatal(got)
				}
			}
		})
	}
}

// BenchmarkScale shows that ten times as many of anything cost a report at most ten times as much.
func BenchmarkScale(b *testing.B) {
	program := testenv.BuildC(b, "testdata/scale.c")
	for _, kind := range []string{"mappings", "stacks", "patches"} {
		for _, n := range []string{"3000", "30000"} {
			b.Run(kind+"/"+n, func(b *testing.B) {
				for b.Loop() {
					if got := testenv.Tmrun(b, "--seed", "1", "--report", program, kind, n); got.ExitCode != 0 {
						b.Fatal(got)
					}
				}
			})
		}
	}
}
