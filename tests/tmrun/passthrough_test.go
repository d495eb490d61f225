package tmrun_test

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/powertm/powertm/internal/host/hostexec"
	"github.com/powertm/powertm/internal/testenv"
)

// A launcher makes the command that runs testdata/guest.c in some way.
type launcher func(args ...any) *exec.Cmd

func TestPassThrough(t *testing.T) {
	t.Parallel()
	tmrun := testenv.Command(t, "tmrun")
	for engine, build := range map[string]func(*testing.T) string{
		"native": func(t *testing.T) string {
			return testenv.Compile(t, testenv.Tool(t, "gcc", "gcc"), "testdata/guest.c")
		},
		"emulate": func(t *testing.T) string { return testenv.BuildC(t, "testdata/guest.c") },
	} {
		t.Run(engine, func(t *testing.T) {
			guest, dir := build(t), t.TempDir()
			// With statistics to write, tmrun has to outlive the program.
			for name, flags := range map[string][]string{"plain": {"--"}, "stats": {"--stats", "stats.json"}, "nested": {"env"}} {
				if name == "nested" && !hostexec.Supported {
					continue
				}
				command := func(args ...any) *exec.Cmd {
					cmd := exec.Command(tmrun, append(flags, guest)...)
					for _, arg := range args {
						cmd.Args = append(cmd.Args, fmt.Sprint(arg))
					}
					cmd.Dir = dir // for any core dump
					return cmd
				}
				t.Run(name, func(t *testing.T) {
					testInputAndOutput(t, command)
					testEnding(t, command)
					testSignalsFromOutside(t, command)
				})
			}
			if stats, _ := os.ReadFile(filepath.Join(dir, "stats.json")); !strings.Contains(string(stats), `"engine": "`+engine) {
				t.Errorf("the statistics are %q", stats)
			}
		})
	}
}

func testInputAndOutput(t *testing.T, command launcher) {
	third, err := os.Create(filepath.Join(t.TempDir(), "third"))
	if err != nil {
		t.Fatal(err)
	}
	defer third.Close()
	cmd := command("echo", "--help", "", "a b", "--", "info", "--seed", "\xff")
	cmd.Env = append(os.Environ(), "GREETING=hello=world")
	cmd.Stdin, cmd.ExtraFiles = strings.NewReader("input"), []*os.File{third}
	want := testenv.Result{Stdout: "[--help][][a b][--][info][--seed][\xff]input", Stderr: "hello=world"}
	if got := testenv.RunCmd(t, cmd); got != want {
		t.Errorf("got %v\nwant %v", got, want)
	}
	if got, _ := os.ReadFile(third.Name()); string(got) != "three" {
		t.Errorf("descriptor 3 got %q", got)
	}
}

func testEnding(t *testing.T, command launcher) {
	for _, code := range []int{0, 3, 255} {
		if got := testenv.RunCmd(t, command("exit", code)); got != (testenv.Result{ExitCode: code}) {
			t.Errorf("exit %d: %v", code, got)
		}
	}
	for _, sig := range []syscall.Signal{syscall.SIGSEGV, syscall.SIGABRT, syscall.SIGKILL, syscall.SIGPIPE, syscall.SIGUSR1} {
		if got := testenv.RunCmd(t, command("raise", int(sig))); got.Signal != sig {
			t.Errorf("%v: %v", sig, got)
		}
	}
}

func testSignalsFromOutside(t *testing.T, command launcher) {
	for _, test := range []struct {
		mode string
		sig  syscall.Signal
		want string
		// ignored starts it as a script's & does.
		ignored bool
	}{
		{"catch", syscall.SIGINT, "exit status 2", false},
		{"catch", syscall.SIGINT, "exit status 2", true},
		{"catch", syscall.SIGUSR2, "exit status 12", false},
		{"wait", syscall.SIGTERM, "signal: terminated", false},
	} {
		cmd := command(test.mode, int(test.sig))
		if test.ignored {
			cmd.Path, cmd.Args = "/bin/sh", append([]string{"sh", "-c", `trap '' INT; exec "$@"`, "sh"}, cmd.Args...)
		}
		stdout, err := cmd.StdoutPipe()
		if err == nil {
			err = cmd.Start()
		}
		if err != nil {
			t.Fatal(err)
		}
		watchdog := time.AfterFunc(time.Minute, func() { _ = cmd.Process.Kill() })
		if _, err := bufio.NewReader(stdout).ReadString('\n'); err == nil {
			_ = cmd.Process.Signal(test.sig) // Wait tells whether it arrived
		}
		if err := cmd.Wait(); fmt.Sprint(err) != test.want {
			t.Errorf("%s %v: got %v, want %s", test.mode, test.sig, err, test.want)
		}
		watchdog.Stop()
	}
}
