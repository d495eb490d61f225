package launch

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/run/program"
)

// AdoptGoTest makes a command line from "go test -exec" into one for --test that
// will still work when go test has deleted its binary. It returns the directory that
// go test has chosen. It leaves any other command line alone, and returns "".
func AdoptGoTest(argv []string, opts *Options) (dir string, err error) {
	if !program.StartedByGoTest(argv) {
		return "", nil
	}
	// go test puts its own tools first, which the shell that repeats the run will not.
	if first, rest, _ := strings.Cut(os.Getenv("PATH"), ":"); exists(filepath.Join(first, "gofmt")) && rest != "" {
		if err := os.Setenv("PATH", rest); err != nil {
			return "", err
		}
	}
	opts.Test = true
	if argv[0], err = program.Keep(argv[0]); err != nil {
		return "", err
	}
	return os.Getwd()
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// prepareTest gives tests their directory, as go test does. For a seeded run, it also
// removes what differs between go test's environment and that of the shell around it.
func (j *Job) prepareTest(seeded bool) {
	if j.Dir != "" {
		j.setenv("PWD", j.Dir)
	}
	if seeded {
		for _, key := range []string{"OLDPWD", "SHLVL", "GOOS", "GOARCH", "GOPPC64", "GOROOT", "CGO_ENABLED"} {
			j.unsetenv(key)
		}
		slices.Sort(j.Env)
	}
}
