// Summarize reads the output of "go test -json", prints what plain "go test"
// would, and ends with the counts. It fails if a test does, or if one skips
// without saying that it needs real hardware, or one of the arguments.
package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
)

// excuse is what a test must say when it skips.
const excuse = "needs real hardware"

func main() {
	if !summarize(os.Stdin, os.Stdout, os.Args[1:]...) {
		os.Exit(1)
	}
}

type test struct{ Package, Test string }

func summarize(in io.Reader, out io.Writer, otherExcuses ...string) (ok bool) {
	excuses := append([]string{excuse}, otherExcuses...)
	var passed, failed, skipped int
	said := map[test]string{}
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, 1<<24)
	for lines.Scan() {
		var event struct {
			test
			Action, Output string
			Elapsed        float64
		}
		if json.Unmarshal(lines.Bytes(), &event) != nil {
			fmt.Fprintln(out, lines.Text())
			continue
		}
		switch text := said[event.test]; {
		case event.Action == "build-output":
			fmt.Fprint(out, event.Output)
		case event.Action == "output":
			said[event.test] += event.Output
		case event.Action == "pass" && event.Test == "":
			fmt.Fprintf(out, "ok  \t%s\t%.3fs\n", event.Package, event.Elapsed)
		case event.Action == "pass":
			passed++
			delete(said, event.test)
		case event.Action == "skip" && event.Test == "": // a package without tests
		case event.Action == "skip" && slices.ContainsFunc(excuses, func(e string) bool { return strings.Contains(text, e) }):
			skipped++
			fmt.Fprint(out, text)
		case event.Action == "skip" || event.Action == "fail":
			failed++
			fmt.Fprint(out, text)
			delete(said, event.test)
			for unfinished, text := range said {
				if event.Test == "" && unfinished.Package == event.Package {
					fmt.Fprint(out, text) // a crash or a timeout cut it short
				}
			}
		}
	}
	fmt.Fprintf(out, "%d passed, %d failed, %d skipped\n", passed, failed, skipped)
	return lines.Err() == nil && failed == 0 && passed > 0
}
