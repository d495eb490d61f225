package itm_test

import (
	"debug/elf"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/powertm/powertm/internal/run/libitm"
	"github.com/powertm/powertm/internal/testenv"
)

func TestLanguage(t *testing.T) {
	testenv.Slow(t)
	forEach(t, func(t *testing.T, p platform, method string) {
		passes(t, p.run(t, method, nil, p.build(t, "language.c")))
	})
}

func TestBarriers(t *testing.T) {
	testenv.Slow(t)
	forEach(t, func(t *testing.T, p platform, method string) {
		argv := []string{p.build(t, "barriers.c")}
		if p.arch != "amd64" {
			argv = append(argv, "types", "copies") // "large" is slow there, and no different
		}
		passes(t, p.run(t, method, nil, argv...))
	})
}

func TestExceptions(t *testing.T) {
	testenv.Slow(t)
	forEach(t, func(t *testing.T, p platform, method string) {
		passes(t, p.run(t, method, nil, p.build(t, "exceptions.cc")))
	})
}

func TestNothrowNewWithoutCxx(t *testing.T) {
	t.Parallel()
	passes(t, native.run(t, "", nil, native.build(t, "chain.c"), "nothrow_new_fails"))
}

func TestCloneTables(t *testing.T) {
	forEach(t, func(t *testing.T, p platform, method string) {
		plugin := p.build(t, "plugin.c", "-shared", "-fPIC")
		passes(t, p.run(t, method, []string{"PLUGIN=" + plugin}, p.build(t, "host.c")))
	})
}

func TestStress(t *testing.T) {
	testenv.Slow(t)
	forEach(t, func(t *testing.T, p platform, method string) {
		passes(t, p.run(t, method, []string{fmt.Sprint("ROUNDS=", p.rounds*soak())}, p.build(t, "stress.c")))
	})
}

func TestFatalErrorsAreNamed(t *testing.T) {
	t.Parallel()
	for misuse, want := range map[string]string{
		"undo_log_code":      "undoLogCode is not supported",
		"exception_block":    "exceptionBlock is not supported",
		"user_retry":         "not userRetry",
		"cancel_irrevocable": "cannot cancel a transaction that is irrevocable",
		"overlap":            "_ITM_memmoveRnWt: a transactional and a nontransactional region overlap",
		"resuming_id":        "resumingTransactionId must be _ITM_noTransactionId",
		"drop_references":    "_ITM_dropReferences is not supported",
		"no_clone":           "has no transactional clone",
		"bad_mode":           "mode 1 is not modeSerialIrrevocable",
		"stray_commit":       "_ITM_commitTransaction was called outside a transaction",
		"no_cxx":             "needs the C++ runtime",
		"thread_exit":        "a thread ended inside a transaction",
		"error":              "_ITM_error: code 42 at bank.c",
	} {
		for _, p := range []platform{native, emulated} {
			result := p.run(t, "", nil, p.build(t, "fatal.c"), misuse)
			if result.Signal != syscall.SIGABRT || !strings.Contains(result.Stderr, want) {
				t.Errorf("%s, %s: want an abort that says %q, got %s", p.name, misuse, want, result)
			}
		}
	}
}

// exports returns a library's symbols, each as name@version.
func exports(t *testing.T, path string) (names []string) {
	t.Helper()
	file, err := elf.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	symbols, err := file.DynamicSymbols()
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range symbols {
		if s.Section != elf.SHN_UNDEF && elf.ST_BIND(s.Info) != elf.STB_LOCAL {
			names = append(names, s.Name+"@"+s.Version)
		}
	}
	slices.Sort(names)
	return names
}

func TestExportsEqualGCCs(t *testing.T) {
	t.Parallel()
	for _, p := range []platform{native, emulated, arm64} {
		path := succeed(t, testenv.Run(t, p.compiler(t, "gcc"), "-print-file-name="+libitm.Shared))
		theirs, ours := exports(t, strings.TrimSpace(path)), exports(t, filepath.Join(p.install(t), libitm.Shared))
		if !slices.Contains(theirs, "_ITM_cxa_free_exception@LIBITM_1.1") {
			t.Fatalf("%s: read no versions from GCC's library: %v", p.arch, theirs)
		}
		for _, name := range theirs {
			if !slices.Contains(ours, name) {
				t.Errorf("%s: %s is missing", p.arch, name)
			}
		}
		for _, name := range ours {
			if !slices.Contains(theirs, name) {
				t.Errorf("%s: %s is not in the ABI", p.arch, name)
			}
		}
	}
}
