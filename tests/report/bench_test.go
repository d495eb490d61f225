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
