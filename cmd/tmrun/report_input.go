package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/observe/report"
	"github.com/powertm/powertm/internal/run/launch"
	"github.com/powertm/powertm/trace"
)

// A reportInput is a trace or a file of statistics.
type reportInput struct {
	name  string
	found bool // in a directory, where it may be something else
}

// reportInputs replaces each directory by its files. It names each run once: by its
// trace, if that has been written beside its statistics.
func reportInputs(names []string) (inputs []reportInput, err error) {
	for _, name := range names {
		if info, err := os.Stat(name); name == "-" || err != nil || !info.IsDir() {
			inputs = append(inputs, reportInput{name: name})
			continue
		}
		entries, err := os.ReadDir(name)
		if err != nil {
			return nil, fmt.Errorf("cannot read %q: %w", name, errors.Unwrap(err))
		}
		for _, entry := range entries {
			if ext := filepath.Ext(entry.Name()); !entry.IsDir() && (ext == launch.StatsExt || ext == launch.TraceExt) {
				inputs = append(inputs, reportInput{filepath.Join(name, entry.Name()), true})
			}
		}
	}
	traced, seen := map[string]bool{}, map[string]bool{}
	for _, in := range inputs {
		traced[filepath.Base(in.name)] = true
	}
	return slices.DeleteFunc(inputs, func(in reportInput) bool {
		path, _ := filepath.Abs(in.name) // if that fails, so will opening it
		run, isStats := strings.CutSuffix(filepath.Base(in.name), launch.StatsExt)
		again := seen[path]
		seen[path] = true
		return again || in.found && isStats && traced[run+launch.TraceExt]
	}), nil
}

// addTo reads the input. If it is cut or damaged after some events, those count,
// and stopped says why.
func (in reportInput) addTo(all *report.Collection, output string, alone bool) (stopped, err error) {
	file := os.Stdin
	if in.name != "-" {
		if file, err = os.Open(in.name); err != nil {
			return nil, fmt.Errorf("cannot read %q: %w", in.name, errors.Unwrap(err))
		}
		defer file.Close()
	}
	info, infoErr := file.Stat()
	out, outErr := os.Stat(output)
	isOutput := infoErr == nil && outErr == nil && os.SameFile(info, out)

	reader := bufio.NewReader(file)
	head, _ := reader.Peek(16) // the readers report any error
	if in.found && filepath.Ext(in.name) == launch.StatsExt || bytes.HasPrefix(bytes.TrimSpace(head), []byte("{")) {
		err = all.AddStats(reader, filepath.Base(in.name))
	} else {
		stopped, err = all.AddTrace(reader)
	}
	switch {
	case in.found && errors.Is(err, report.ErrNotStats):
		return nil, nil
	case isOutput:
		return nil, fmt.Errorf("refusing to overwrite the trace %q with its report", output)
	case !alone && (errors.Is(err, trace.ErrTruncated) || infoErr == nil && in.found && info.Size() == 0): // killed as it started
		return fmt.Errorf("%q: %w", in.name, trace.ErrTruncated), nil
	case errors.Is(err, trace.ErrNotTrace), errors.Is(err, report.ErrNotStats):
		return nil, fmt.Errorf("%q is %w; make one with `tmrun --trace trace.pcapng PROGRAM`", in.name, err)
	case err != nil:
		return nil, fmt.Errorf("%q: %w", in.name, err)
	case stopped != nil:
		return fmt.Errorf("%q: %w", in.name, stopped), nil
	}
	return nil, nil
}
