package tmgdb_test

import (
	"bufio"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/powertm/powertm/internal/testenv"
)

// BenchmarkGoingBack times a run to a breakpoint beside tmrun's, and then the first step back.
func BenchmarkGoingBack(b *testing.B) {
	program := testenv.BuildC(b, "testdata/busy.c", "-O2")
	tmgdb, tmrun := testenv.Command(b, "tmgdb"), testenv.Command(b, "tmrun")
	for _, work := range []string{"stores 1 100000000 1", "stores 4 100000000 100", "commits 4 150000000 1", "conflicts 4 150000000 1", "calls 1 110000000 1", "stores 1 1000000000 1"} {
		b.Run(work, func(b *testing.B) {
			argv := append([]string{program}, strings.Fields(work)...)
			for b.Loop() {
				started := time.Now()
				if err := exec.Command(tmrun, argv...).Run(); err != nil {
					b.Fatal(err)
				}
				plain := time.Since(started)
				answers, took := timeCommands(b, exec.Command(tmgdb, append([]string{"-q", "--args"}, argv...)...), "break finished", "run", "info record", "reverse-stepi")
				var first, last, mib float64
				if _, err := fmt.Sscanf(strings.Split(answers[2], "\n")[1], "The history goes from moment %f to %f, and takes %f", &first, &last, &mib); err != nil {
					b.Fatal(answers, err)
				}
				b.ReportMetric(last/1e9, "billions")
				b.ReportMetric(took[1].Seconds()/plain.Seconds(), "run/tmrun")
				b.ReportMetric(took[3].Seconds(), "s/step-back")
				b.ReportMetric(mib, "MiB")
			}
		})
	}
}

func timeCommands(b *testing.B, cmd *exec.Cmd, commands ...string) (answers []string, took []time.Duration) {
	stdin, _ := cmd.StdinPipe() // neither fails before Start
	stdout, _ := cmd.StdoutPipe()
	if err := cmd.Start(); err != nil {
		b.Fatal(err)
	}
	output := bufio.NewReader(stdout)
	answer := func() (text string) {
		for !strings.HasSuffix(text, prompt) {
			more, err := output.ReadString(' ')
			if text += more; err != nil {
				b.Fatal(text, err)
			}
		}
		return text
	}
	answer()
	for _, command := range commands {
		started := time.Now()
		fmt.Fprintln(stdin, command)
		answers, took = append(answers, answer()), append(took, time.Since(started))
	}
	if stdin.Close(); cmd.Wait() != nil {
		b.Fatal(answers)
	}
	return answers, took
}
