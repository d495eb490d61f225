package projects

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

var (
	first  = member{"./usr/bin/first", "one"}
	second = member{"./lib/second", strings.Repeat("two", 1<<20)}
)

func twoPackages(t *testing.T) *archive {
	t.Parallel()
	a := newArchive(t)
	a.publish("first", "1", "second", first, member{"./usr/bin/link", "-> /usr/bin/first"})
	a.publish("second", "1:1", "", second)
	return a
}

func TestSysrootGrows(t *testing.T) {
	a := twoPackages(t)
	a.fails("Unable to locate package frist", "frist")
	if result := a.succeeds("First"); !strings.Contains(result.Stderr, "Unpack:2/2 second") {
		t.Errorf("no progress: %v", result)
	}
	a.has(first, second, member{"bin/link", "one"}, member{"usr/lib/second", second.contents})
	if info, err := os.Stat(filepath.Join(a.dir, "tree", first.name)); err != nil || info.Mode()&os.ModeSetuid != 0 {
		t.Errorf("%v, %v", info, err)
	}

	a.publish("third", "1", "absent", member{"third", "three"})
	a.fails("Depends: absent", "third")
	a.publish("third", "2", "", member{"third", "three"})
	a.publish("first", "2", "second", member{"./usr/bin/renamed", "new"})
	if result := a.succeeds("third"); !strings.Contains(result.Stderr, "3 packages, 2 of them new") {
		t.Error(result)
	}
	a.has(second, member{"third", "three"}, member{"bin/renamed", "new"}, member{first.name, ""})
}

func TestSysrootAddsAShellOnlyForScripts(t *testing.T) {
	t.Parallel()
	a := newArchive(t)
	for _, name := range []string{"bash", "coreutils", "dash", "findutils", "grep", "sed"} {
		a.publish(name, "1", "", member{"bin/" + name, name})
	}
	a.publish("library", "1", "", member{"usr/bin/library-config", "#!/bin/sh\n"})
	a.publish("server", "1", "", member{"usr/sbin/install-db", "#!/bin/sh\n"})
	a.succeeds("library")
	a.has(member{"bin/dash", ""})
	a.succeeds("server")
	a.has(member{"bin/dash", "dash"}, member{"bin/sed", "sed"})
}

func TestSysrootTrustsWhatAptTrusts(t *testing.T) {
	a := twoPackages(t)
	a.write("sources.list", "deb "+a.url+" ./\n")
	a.fails("does not have a Release file", "first")
	a.has(member{first.name, ""})

	a.write("own.list", "\ufeffdeb [trusted=yes] "+a.url+" ./\r\n")
	a.succeeds("--sources", "own.list", "second")
	a.succeeds("first") // from the same sources
	a.has(first, second)
}

func TestSysrootIsCompletedAfterABadDownload(t *testing.T) {
	a := twoPackages(t)
	a.setTrouble(http.NotFound)
	a.fails("a download failed; run the same command again", "first")
	if result := testenv.RunCmd(t, a.command(testenv.Command(t, "tmrun"), "--root", "tree", "true")); !strings.Contains(result.Stderr, "is incomplete") {
		t.Error(result)
	}
	altered := []byte(strings.Replace(string(a.debs["second.deb"]), "twotwo", "TWOTWO", 1))
	a.setTrouble(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(altered) })
	a.fails("Hash Sum mismatch", "first")
	a.setTrouble(nil)
	a.succeeds("first")
	a.has(first, second)
}

func TestSysrootIsCompletedAfterCtrlC(t *testing.T) {
	a := twoPackages(t)
	cmd := a.sysroot("first")
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	a.setTrouble(func(w http.ResponseWriter, r *http.Request) {
		_, _ = w.Write(a.debs["second.deb"][:1<<20])
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGINT) // as the terminal would
		<-r.Context().Done()
	})
	if result := testenv.RunCmd(t, cmd); result.Signal != syscall.SIGINT || !strings.Contains(result.Stderr, "interrupted; run the same command again") {
		t.Error(result)
	}
	a.setTrouble(nil)
	a.succeeds("first")
	a.has(first, second)
}

// The disk has room for the downloads but not the tree, and then not even for those.
func TestSysrootIsCompletedAfterAFullDisk(t *testing.T) {
	a := twoPackages(t)
	private := []string{"--user", "--map-root-user", "--mount", "sh", "-ec"}
	script := `for size in 4m 1m; do
		mkdir -p tree; mount -t tmpfs -o size=$size none tree
		"$0" sysroot -o tree first && exit 1
		mount -o remount,size=16m tree
		"$0" sysroot -o tree first
		wc -c <tree/lib/second
	done`
	failures := 2
	if exec.Command("unshare", append(private, "mount -t tmpfs none "+a.dir)...).Run() != nil {
		t.Log("this machine allows no private tmpfs, so a link to /dev/full stands for the disk")
		private, failures = []string{"sh", "-ec"}, 1
		script = `mkdir -p tree/.tmrun; ln -s /dev/full tree/.tmrun/sources.new
			"$0" sysroot -o tree --sources sources.list first && exit 1
			"$0" sysroot -o tree first
			wc -c <tree/lib/second`
	}
	result := testenv.RunCmd(t, a.command("unshare", append(private, script, testenv.Command(t, "tmrun"))...))
	if result.Stdout != strings.Repeat("3145728\n", failures) || strings.Count(result.Stderr, `the disk of "tree" is full; make room`) != failures {
		t.Error(result)
	}
}

func TestNoArchiveWritesOutside(t *testing.T) {
	t.Parallel()
	outside := t.TempDir()
	victim, climb := filepath.Join(outside, "victim"), strings.Repeat("../", 20)
	if err := os.WriteFile(victim, []byte("intact"), 0o644); err != nil {
		t.Fatal(err)
	}
	for name, test := range map[string]struct {
		members []member
		refusal string // or "" if it all lands inside
	}{
		"absolute":      {[]member{{victim, "x"}}, ""},
		"climbing":      {[]member{{climb + victim, "x"}}, "no sysroot can hold"},
		"linked-file":   {[]member{{"link", "-> " + victim}, {"link", "x"}}, ""},
		"linked-dir":    {[]member{{outside + "/keep", "x"}, {"dir", "-> " + climb + outside}, {"dir/victim", "x"}, {"dir/new", "x"}}, ""},
		"link-chain":    {[]member{{"here", "-> ."}, {"up", "-> here/.."}, {"up/new", "x"}}, ""},
		"hard-link":     {[]member{{"link", "=> " + victim}}, "no such file"},
		"tmrun's-state": {[]member{{"state", "-> .tmrun"}, {"state/wanted", "x"}}, "where tmrun keeps its own files"},
	} {
		t.Run(name, func(t *testing.T) {
			a := newArchive(t)
			a.publish("odd", "1", "", test.members...)
			if test.refusal == "" {
				a.succeeds("odd")
			} else {
				a.fails(test.refusal, "odd")
			}
			beside, _ := filepath.Glob(a.dir + "/*")
			others, _ := os.ReadDir(outside)
			if got, _ := os.ReadFile(victim); string(got) != "intact" || len(others) != 1 || len(beside) != 5 {
				t.Errorf("the victim holds %q, among %v; beside the tree are %v", got, others, beside)
			}
		})
	}
}

func TestSysrootWithoutApt(t *testing.T) {
	t.Parallel()
	cmd := exec.Command(testenv.Command(t, "tmrun"), "sysroot", "-o", "tree", "libc6")
	cmd.Dir, cmd.Env = t.TempDir(), []string{"PATH=/nowhere"}
	if result := testenv.RunCmd(t, cmd); result.ExitCode != 125 || !strings.Contains(result.Stderr, "unpack a container image") {
		t.Error(result)
	}
}
