package litmus

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"strings"
)

// Find returns the named files, and the .litmus files under the named folders.
func Find(paths []string) (files []string, err error) {
	for _, path := range paths {
		if info, err := os.Stat(path); err != nil || !info.IsDir() {
			files = append(files, path) // reading it will say what is wrong
			continue
		}
		before := len(files)
		err := filepath.WalkDir(path+string(filepath.Separator), func(name string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() && strings.EqualFold(filepath.Ext(name), ".litmus") {
				files = append(files, name)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
		if len(files) == before {
			return nil, fmt.Errorf("the folder %q has no .litmus files", path)
		}
	}
	return files, nil
}

// RunFiles runs so many files at once, and yields the result or the error of each in order.
func RunFiles(ctx context.Context, files []string, options Options, jobs int) iter.Seq2[*Result, error] {
	type outcome struct {
		result *Result
		err    error
	}
	return func(yield func(*Result, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		var started []chan outcome
		for len(files)+len(started) > 0 {
			for ; len(files) > 0 && len(started) < jobs; files = files[1:] {
				done := make(chan outcome, 1)
				go func(file string) {
					result, err := runFile(ctx, file, options)
					done <- outcome{result, err}
				}(files[0])
				started = append(started, done)
			}
			first := <-started[0]
			if started = started[1:]; !yield(first.result, first.err) {
				return
			}
		}
	}
}

func runFile(ctx context.Context, name string, options Options) (result *Result, err error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	test, err := Parse(file)
	if err == nil {
		result, err = test.Run(ctx, options)
	}
	if mistake, ok := errors.AsType[*Error](err); ok {
		err = fmt.Errorf("%s:%d: %s", name, mistake.Line, mistake.Cause)
	}
	return result, err
}
