package isa_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

func emulate(t *testing.T, args ...string) testenv.Result {
	t.Helper()
	return testenv.Tmrun(t, append([]string{"--engine", "emulate"}, args...)...)
}

func TestProcessorsSayWhatTheyAre(t *testing.T) {
	t.Parallel()
	program := testenv.BuildC(t, "testdata/identity.c")
	for cpu, want := range map[string]string{
		"power8":           "power8 on power8, pvr 004d0200, hwcap2 ef000000\n",
		"power9":           "power9 on power9, pvr 004e1202, hwcap2 eff00000\n",
		"power9-nosuspend": "power9 on power9, pvr 004e1201, hwcap2 aff80000\n",
		"power10":          "power9 on power10, pvr 00800200, hwcap2 eff00000\n",
		"nohtm":            "power8 on power8, pvr 004d0200, hwcap2 ae000000\n",
	} {
		if got := emulate(t, "--cpu", cpu, program); got.Stdout != want {
			t.Errorf("--cpu %s: %v\nwant %s", cpu, got, want)
		}
		if got := emulate(t, "--cpu", cpu, program, "darn"); (got.ExitCode == 0) != strings.HasPrefix(want, "power9") {
			t.Errorf("darn with --cpu %s: %v", cpu, got)
		}
	}
}

func TestTheAdviceForPOWER9CodeHelps(t *testing.T) {
	t.Parallel()
	program := testenv.BuildC(t, "testdata/identity.c")
	_, advice, ok := strings.Cut(emulate(t, program, "darn").Stderr, "run with ")
	if !ok {
		t.Fatal("there is no advice")
	}
	withSeed := func(seed string) string {
		return outputOf(t, emulate(t, append(strings.Fields(advice), "--seed", seed, program, "darn")...))
	}
	if first, again, other := withSeed("1"), withSeed("1"), withSeed("2"); first != again || first == other {
		t.Errorf("darn does not follow the seed:\n%s%s%s", first, again, other)
	}
}

func TestASysrootForPOWER9ChoosesIt(t *testing.T) {
	t.Parallel()
	program, sysroot := testenv.BuildC(t, "testdata/identity.c"), t.TempDir()
	for from, to := range map[string]string{"ld64.so.2": "lib64", "libc.so.6": "lib"} {
		image, err := os.ReadFile("/usr/powerpc64le-linux-gnu/lib/" + from)
		if to == "lib64" {
			image = append(image, "Fatal glibc error: CPU lacks ISA 3.00 support (POWER9 or later required)\n"...)
		}
		if err != nil || os.Mkdir(filepath.Join(sysroot, to), 0o700) != nil || os.WriteFile(filepath.Join(sysroot, to, from), image, 0o700) != nil {
			t.Fatalf("cannot copy %s: %v", from, err)
		}
	}
	for flags, want := range map[string]string{"": "power8", "--sysroot " + sysroot: "power9", "--cpu power8 --sysroot " + sysroot: "power8"} {
		if got := emulate(t, append(strings.Fields(flags), program)...); !strings.HasPrefix(got.Stdout, want) {
			t.Errorf("with %q: %v\nwant %s", flags, got, want)
		}
	}
}

func TestGoFollowsTheProcessor(t *testing.T) {
	t.Parallel()
	for flags, want := range map[string]string{"": "power8", "--cpu power9": "power9", "--cpu power10": "power9"} {
		got := strings.Fields(outputOf(t, emulate(t, append(strings.Fields(flags), "./testdata/level")...)))
		if got[0] != want {
			t.Errorf("with %q, it is built for %s, not %s", flags, got[0], want)
		}
		// The program that was built needs no flag.
		if again := strings.Fields(outputOf(t, emulate(t, got[1]))); again[0] != want {
			t.Errorf("%s prints %s", got[1], again)
		}
	}
}

func TestLinuxOnPOWER9(t *testing.T) {
	t.Parallel()
	const source = "testdata/power9.c"
	testenv.RunChecks(t, source, testenv.Command(t, "tmrun"), "--engine", "emulate", "--cpu", "power9", testenv.BuildC(t, source, "-O1", "-mcpu=power9"))
}
