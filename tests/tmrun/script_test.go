// Package tmrun_test tests tmrun's command line.
package tmrun_test

import (
	"archive/zip"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/powertm/powertm/internal/testenv"
)

func TestScripts(t *testing.T) {
	t.Parallel()
	tmrun := testenv.Command(t, "tmrun")
	goCache := strings.TrimSpace(testenv.Run(t, "go", "env", "GOCACHE").Stdout)
	testdata, err := filepath.Abs("testdata")
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", filepath.Dir(tmrun)+":"+env.Getenv("PATH"))
			env.Setenv("GOCACHE", goCache)
			env.Setenv("GOPROXY", "off")
			env.Setenv("XDG_CACHE_HOME", filepath.Join(env.WorkDir, ".cache"))
			env.Setenv("CC", testenv.CrossPrefix+"gcc")
			env.Setenv("TESTDATA", testdata)
			env.Values["t"] = env.T()
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"fails": fails, "needs": needs, "publish": publish},
	})
}

// fails CODE COMMAND... expects that exit code, nothing on standard output, and
// one line from tmrun on standard error.
func fails(ts *testscript.TestScript, _ bool, args []string) {
	err := ts.Exec(args[1], args[2:]...)
	if exit := (*exec.ExitError)(nil); !errors.As(err, &exit) || strconv.Itoa(exit.ExitCode()) != args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
	if stderr := ts.ReadFile("stderr"); ts.ReadFile("stdout") != "" || !strings.HasPrefix(stderr, "tmrun: ") || strings.Count(stderr, "\n") != 1 {
		ts.Fatalf("want one line from tmrun, on standard error")
	}
}

// needs TOOL PACKAGE is testenv.Tool for scripts.
func needs(ts *testscript.TestScript, _ bool, args []string) {
	if _, err := exec.LookPath(args[0]); err != nil {
		why := args[0] + " is not installed (apt-get install " + args[1] + ")"
		if os.Getenv("CI") != "" {
			ts.Fatalf("%s", why)
		}
		ts.Value("t").(testscript.T).Skip(why)
	}
}

// publish DIR MODULE VERSION makes the script's GOPROXY a directory with that one module.
func publish(ts *testscript.TestScript, _ bool, args []string) {
	dir, module, version := args[0], args[1], args[2]
	versions := ts.MkAbs(filepath.Join("proxy", module, "@v"))
	ts.Check(os.MkdirAll(versions, 0o755))
	var archive strings.Builder
	files := zip.NewWriter(&archive)
	for _, name := range []string{"go.mod", "main.go", "show.go"} {
		w, err := files.Create(module + "@" + version + "/" + name)
		ts.Check(err)
		_, err = w.Write([]byte(ts.ReadFile(filepath.Join(dir, name))))
		ts.Check(err)
	}
	ts.Check(files.Close())
	for name, text := range map[string]string{
		"list": version, version + ".info": `{"Version": "` + version + `"}`,
		version + ".mod": ts.ReadFile(filepath.Join(dir, "go.mod")), version + ".zip": archive.String(),
	} {
		ts.Check(os.WriteFile(filepath.Join(versions, name), []byte(text), 0o644))
	}
	ts.Setenv("GOPROXY", "file://"+ts.MkAbs("proxy"))
	ts.Setenv("GOSUMDB", "off")
	ts.Setenv("GOMODCACHE", ts.MkAbs("modules"))
	ts.Setenv("GOFLAGS", "-modcacherw")
}
