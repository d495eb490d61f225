package program

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/host/cachedir"
)

// The flags of "go test", by who gets them. Those that end in = take a value.
var (
	runFlags = strings.Fields(`artifacts bench= benchmem benchtime= blockprofile= blockprofilerate= count= cpu= cpuprofile=
		failfast fullpath list= memprofile= memprofilerate= mutexprofile= mutexprofilefraction= outputdir= parallel= run=
		short shuffle= skip= timeout= trace= v`)
	buildFlags = strings.Fields(`a asmflags= buildvcs gcflags= ldflags= mod= modcacherw modfile= overlay= p= pgo= tags=
		toolexec= trimpath vet=`)
	// These need the go command while the tests run, or cgo.
	refusedFlags = strings.Fields(`asan c cover covermode= coverpkg= coverprofile= exec= fuzz= fuzzminimizetime= fuzztime= json msan o= race`)
)

// among reports whether a word, such as -run or --count=3, is one of the flags,
// and whether the next word is its value.
func among(flags []string, word string) (found, takesNext bool) {
	name, dashed := strings.CutPrefix(word, "-")
	name, _, hasValue := strings.Cut(strings.TrimPrefix(strings.TrimPrefix(name, "-"), "test."), "=")
	valued := dashed && slices.Contains(flags, name+"=")
	return valued || dashed && slices.Contains(flags, name), valued && !hasValue
}

// TestFlagLength returns how many of the first words make one of go test's flags, or 0.
func TestFlagLength(words []string) int {
	switch found, takesNext := among(slices.Concat(runFlags, buildFlags, refusedFlags), words[0]); {
	case takesNext:
		return min(2, len(words))
	case found:
		return 1
	}
	return 0
}

// splitTestFlags sorts what follows a package into the flags for its build and the
// arguments of its test binary. As with go test, that gets whatever is unknown or follows -args.
func splitTestFlags(words []string) (build, run []string, err error) {
	for len(words) > 0 {
		word, n := words[0], max(TestFlagLength(words), 1)
		if word == "-args" || word == "--args" {
			return build, append(run, words[1:]...), nil
		}
		forRun, runValue := among(runFlags, word)
		forBuild, buildValue := among(buildFlags, word)
		switch refused, _ := among(refusedFlags, word); {
		case refused:
			return nil, nil, fmt.Errorf("--test cannot honour go test's %s; drop it, or use GOARCH=ppc64le go test -exec tmrun", Quote(word))
		case (runValue || buildValue) && n == 1:
			return nil, nil, fmt.Errorf("go test's flag %s needs a value", Quote(word))
		case forRun:
			run = append(run, "-test."+strings.TrimPrefix(strings.TrimLeft(strings.Join(words[:n], "="), "-"), "test."))
		case forBuild:
			build = append(build, words[:n]...)
		default:
			run = append(run, word)
		}
		words = words[n:]
	}
	return build, run, nil
}

// resolveTest is [Resolve] for the tests of a package, or for a test binary that is already built.
func resolveTest(argv []string, opts Options) (*Program, error) {
	name := argv[0]
	build, run, err := splitTestFlags(argv[1:])
	if err != nil {
		return nil, err
	}
	path, dir := name, ""
	if info, statErr := os.Stat(name); statErr != nil || info.IsDir() || strings.HasSuffix(name, ".go") {
		if path, dir, err = buildTests(name, build, opts); err != nil {
			return nil, err
		}
	} else if len(build) > 0 {
		return nil, cannotRun(name, "already built, so %s can have no effect; name its package", Quote(build[0]))
	}
	// Without this, a test that calls os.Exit(0) would pass for all the rest.
	const strict = "-test.paniconexit0"
	if !slices.Contains(run, strict) {
		run = slices.Insert(run, 0, strict)
	}
	p, err := load(path, append([]string{path}, run...), opts, 0)
	if err != nil {
		return nil, err
	}
	p.Name, p.Dir = name, dir
	return p, nil
}

// buildTests returns a package's test binary and directory.
func buildTests(name string, flags []string, opts Options) (path, dir string, err error) {
	source := &goSource{name: name, dir: ".", targets: []string{name}, tests: true, flags: flags}
	switch info, err := os.Stat(name); {
	case strings.Contains(name, "..."):
		return "", "", cannotRun(name, "--test takes one package; for several, use GOARCH=ppc64le go test -exec 'tmrun explore' %s", Quote(name))
	case err == nil && info.IsDir():
		source.dir, source.targets = name, []string{"."}
	case err == nil:
		return "", "", cannotRun(name, "--test takes a package; name its directory, and choose tests with -run")
	case strings.HasPrefix(name, "-") || strings.HasPrefix(name, ".") || filepath.IsAbs(name):
		return "", "", fileError(name, err)
	}
	path, err = source.buildInDir(opts)
	return path, source.packageDir, err
}

// findTests sets the directory of s's package, which must have tests.
func (s *goSource) findTests(goTool string, env []string) error {
	flags := slices.Clone(s.flags)
	if i := slices.IndexFunc(flags, func(f string) bool { found, _ := among([]string{"vet="}, f); return found }); i >= 0 {
		flags = slices.Delete(flags, i, i+TestFlagLength(flags[i:])) // which go list does not know
	}
	const format = "{{if or .TestGoFiles .XTestGoFiles}}tests in {{.Dir}}{{end}}"
	listed, err := s.askGo(goTool, s.dir, env, slices.Concat([]string{"list", "-f", format}, flags, s.targets)...)
	if err != nil {
		return err
	}
	_, dir, found := strings.Cut(listed, "tests in ")
	if s.packageDir = strings.TrimSuffix(dir, "\n"); !found {
		return cannotRun(s.name, "the package has no test files; to run it as a program, drop --test")
	}
	return nil
}

// StartedByGoTest reports whether argv is what "go test -exec" passes on.
func StartedByGoTest(argv []string) bool {
	return strings.HasPrefix(filepath.Base(filepath.Dir(filepath.Dir(argv[0]))), "go-build") && slices.Contains(argv, "-test.paniconexit0")
}

// Keep copies a program that is about to be deleted to the user's cache, and returns the copy's path.
func Keep(path string) (string, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return "", fileError(path, err)
	}
	cache, err := cachedir.For("go", nil)
	if err != nil {
		return "", err
	}
	key := sha256.Sum256(data)
	entry := filepath.Join(cache, hex.EncodeToString(key[:8]))
	unlock, err := useEntry(entry)
	if err != nil {
		return "", err
	}
	defer unlock()
	kept := filepath.Join(entry, filepath.Base(path))
	if info, err := os.Stat(kept); err == nil && info.Size() == int64(len(data)) {
		return kept, nil // and another run may be reading it
	}
	return kept, os.WriteFile(kept, data, 0o700)
}
