// Events measures what the recording of events costs each runtime, when it is off
// and when it is on. The baseline is the same source with the hooks cut out. From
// the root of the module:
//
//	go run ./bench/events
//
// The transaction is a very short one, which is the worst case. The builds take
// turns, and each figure is the fastest batch of all the runs.
package main

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"

	"github.com/powertm/powertm/internal/wire/eventfile"
	"github.com/powertm/powertm/internal/wire/statfile"
	"github.com/powertm/powertm/runtime/itm"
)

func main() {
	runs := flag.Int("runs", 40, "of each build")
	flag.Parse()
	if err := measure(*runs); err != nil {
		fmt.Fprintln(os.Stderr, "events:", err)
		os.Exit(1)
	}
}

func measure(runs int) error {
	dir, err := os.MkdirTemp("", "bench-events")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if _, err := eventfile.Create(dir, false); err != nil {
		return err
	}
	for name, build := range map[string]func(program string, hooks bool) error{"tm": buildGo, "itm": buildC} {
		bare, whole := filepath.Join(dir, name+"-bare"), filepath.Join(dir, name)
		if err := errors.Join(build(bare, false), build(whole, true)); err != nil {
			return err
		}
		best := [3]float64{math.Inf(1), math.Inf(1), math.Inf(1)}
		for run := range runs {
			err = errors.Join(improve(&best[0], bare, ""), improve(&best[1], whole, ""))
			if err == nil && run%10 == 0 { // it is slow, and need not be as exact
				err = improve(&best[2], whole, dir)
			}
			if err != nil {
				return err
			}
		}
		fmt.Printf("runtime/%-3s  no hooks %.2f ns   off %.2f ns (%+.1f%%)   on %.0f ns\n", name, best[0], best[1], 100*(best[1]/best[0]-1), best[2])
	}
	return nil
}

func improve(best *float64, program, eventDir string) error {
	cmd := exec.Command(program)
	cmd.Env = []string{"ITM_DEFAULT_METHOD=ml_wt", statfile.EnvDir + "=" + eventDir}
	output, err := cmd.Output()
	if err != nil {
		return err
	}
	nanoseconds, err := strconv.ParseFloat(strings.TrimSpace(string(output)), 64)
	*best = min(*best, nanoseconds)
	return err
}

func run(argv ...string) error {
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Stderr = os.Stderr
	return cmd.Run()
}

// cut copies a file with each match of hook replaced.
func cut(from, to, hook, replacement string) error {
	source, err := os.ReadFile(from)
	if err != nil {
		return err
	}
	pattern := regexp.MustCompile(hook)
	if !pattern.Match(source) {
		return fmt.Errorf("%s has no hook like %s", from, hook)
	}
	return os.WriteFile(to, pattern.ReplaceAllLiteral(source, []byte(replacement)), 0o600)
}

func buildGo(program string, hooks bool) error {
	replace := map[string]string{}
	for _, name := range []string{"descriptor.go", "writelog.go"} {
		if original := "runtime/tm/" + name; !hooks {
			replace[original] = program + "-" + name
			if err := cut(original, replace[original], `d\.recorder != nil`, "false"); err != nil {
				return err
			}
		}
	}
	overlay, _ := json.Marshal(map[string]map[string]string{"Replace": replace}) // strings cannot fail
	if err := os.WriteFile(program+".json", overlay, 0o600); err != nil {
		return err
	}
	return run("go", "build", "-overlay", program+".json", "-o", program, "./bench/events/testdata/transfers")
}

func buildC(program string, hooks bool) error {
	dir := program + "-src/"
	if err := os.CopyFS(dir, itm.Source()); err != nil {
		return err
	}
	if file := dir + "transaction.c"; !hooks {
		if err := cut(file, file, `tx->recording|tx->site = site|PROBE_\w+\(.*\)`, "0"); err != nil {
			return err
		}
	}
	return errors.Join(
		run("gcc", "-O2", "-shared", "-fPIC", "-fvisibility=hidden", "-fno-semantic-interposition", "-fexceptions", "-Wl,-Bsymbolic-functions",
			"-o", dir+"libitm.so", dir+"libitm.c", dir+"checkpoint_"+runtime.GOARCH+".S"),
		run("gcc", "-O2", "-fgnu-tm", "-o", program, "bench/events/testdata/transfers.c", dir+"libitm.so"))
}
