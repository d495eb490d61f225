// Package sysroot makes a tree of ppc64el Debian packages, for `tmrun sysroot`.
//
// The host's apt chooses, fetches and verifies the packages (apt.go), from the
// host's sources (sources.go). This package unpacks them (unpack.go), and runs
// none of their installation scripts. It adds a shell if they need one (shell.go).
// All state is in the tree's own [sysroots.StateDir]:
//
//	wanted       the packages that were asked for, in all runs
//	unpacked/    for each package that is whole, the list of its files
//	incomplete   present until the first run is done, and while a package may be half unpacked
//	sources      those that were last given, if any, in place of the host's
//	debs/, apt/  downloads that are yet to be unpacked, and apt's own files
//
// Each step is recorded only when it is done, so a run that was cut short at any
// point is completed by the next.
package sysroot

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/host/outfile"
	"github.com/powertm/powertm/internal/host/sysroots"
)

// A Request says what a sysroot is to hold, besides what it already does.
type Request struct {
	Dir      string
	Packages []string  // NAME, NAME=VERSION or NAME/SUITE
	Sources  string    // a file of apt sources to use instead of the host's, or ""
	Progress io.Writer // gets a line for each download and each package
}

// A tree is a sysroot that this process has locked.
type tree struct {
	dir  string // absolute
	root *os.Root
	lock *os.File
}

// Build makes or extends a sysroot.
func Build(ctx context.Context, r Request) error {
	packages, err := parsePackages(r.Packages)
	if err != nil {
		return err
	}
	if err := findTools(); err != nil {
		return err
	}
	t, err := openTree(r.Dir)
	if err == nil {
		defer t.close()
		err = t.build(ctx, packages, r)
	}
	if err != nil { // Ctrl-C reaches apt too, which may die of it before we have heard
		select {
		case <-ctx.Done():
		case <-time.After(100 * time.Millisecond):
		}
	}
	switch {
	case err != nil && ctx.Err() != nil:
		return fmt.Errorf("interrupted; run the same command again to complete %q", r.Dir)
	case errors.Is(err, unix.ENOSPC), errors.Is(err, unix.EDQUOT), err != nil && strings.Contains(err.Error(), "No space left"):
		return fmt.Errorf("the disk of %q is full; make room, and run the same command again to complete it", r.Dir)
	}
	return err
}

// packageSyntax leaves out all that apt would take for an option or a pattern.
var packageSyntax = regexp.MustCompile(`^([a-zA-Z0-9][a-zA-Z0-9+.-]*[a-zA-Z0-9+])(?::` + architecture + `)?([=/][a-zA-Z0-9][a-zA-Z0-9+.:~-]*)?$`)

func parsePackages(typed []string) (packages []string, err error) {
	for _, word := range strings.Fields(strings.ReplaceAll(strings.Join(typed, " "), ",", " ")) {
		match := packageSyntax.FindStringSubmatch(word)
		if match == nil {
			return nil, fmt.Errorf("%.80q is not the name of a package; give NAME, NAME=VERSION or NAME/SUITE, such as libc6", word)
		}
		packages = append(packages, strings.ToLower(match[1])+match[2])
	}
	return packages, nil
}

func packageName(request string) string {
	return request[:strings.IndexAny(request+"=", "=/")]
}

func openTree(name string) (*tree, error) {
	dir, err := filepath.Abs(name)
	if err != nil {
		return nil, err
	}
	t := &tree{dir: dir}
	entries, _ := os.ReadDir(dir) // any trouble comes up again below
	entries = slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return e.Name() == "lost+found" })
	if _, err := os.Stat(t.state()); err != nil && len(entries) > 0 {
		return nil, fmt.Errorf("%q has files that tmrun sysroot did not put there; give a new or empty directory", name)
	}
	for _, sub := range []string{"unpacked", "apt/lists/partial", "apt/archives/partial"} {
		if err := os.MkdirAll(t.state(sub), 0o777); err != nil {
			return nil, fmt.Errorf("cannot make %q: %w", name, errors.Unwrap(err))
		}
	}
	if t.lock, err = os.Open(t.state()); err != nil {
		return nil, err
	}
	if err := unix.Flock(int(t.lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		t.lock.Close()
		return nil, fmt.Errorf("another tmrun sysroot is at work in %q; wait for it to end", name)
	}
	if t.root, err = os.OpenRoot(dir); err != nil {
		t.lock.Close()
		return nil, err
	}
	return t, nil
}

func (t *tree) close() {
	t.root.Close()
	t.lock.Close()
}

// state returns the path of one of the tree's own files.
func (t *tree) state(names ...string) string {
	return filepath.Join(t.dir, sysroots.StateDir, filepath.Join(names...))
}

func (t *tree) build(ctx context.Context, packages []string, r Request) error {
	wanted := slices.DeleteFunc(readList(t.state("wanted")), func(old string) bool {
		return slices.ContainsFunc(packages, func(p string) bool { return packageName(p) == packageName(old) })
	})
	if wanted = append(wanted, packages...); len(wanted) == 0 {
		return errors.New("no packages to fetch; name some, such as libc6")
	}
	if unpacked, _ := os.ReadDir(t.state("unpacked")); len(unpacked) == 0 {
		if err := writeList(filepath.Join(t.dir, sysroots.IncompleteMark), nil); err != nil {
			return err
		}
	}
	// Other sources would have other versions of everything.
	if _, err := os.Stat(t.state("sources")); err == nil && r.Sources == "" {
		r.Sources = t.state("sources")
	}
	apt, err := t.newApt(ctx, r.Sources, r.Progress)
	if err != nil {
		return err
	}
	total, added, err := t.provide(ctx, apt, wanted, r)
	if script := t.shellScript(); err == nil && script != "" && !t.hasShell() {
		fmt.Fprintf(r.Progress, "tmrun: adding a shell and its tools, for scripts such as %s\n", symbols.Printable(script))
		var more int
		total, more, err = t.provide(ctx, apt, append(wanted, shellPackages...), r)
		added += more
	}
	if err == nil {
		fmt.Fprintf(r.Progress, "tmrun: %q has %d packages, %d of them new; use it with --root\n", r.Dir, total, added)
	}
	return err
}

// provide makes the tree hold the wanted packages, and counts them with their dependencies.
func (t *tree) provide(ctx context.Context, apt *apt, wanted []string, r Request) (total, added int, err error) {
	needed, err := apt.resolve(ctx, wanted)
	if err != nil {
		return 0, 0, err
	}
	// Only now, or one misspelt name would spoil every later run.
	if err := errors.Join(writeList(t.state("wanted"), wanted), t.keepSources(r.Sources), os.MkdirAll(t.state("debs"), 0o777)); err != nil {
		return 0, 0, err
	}
	missing := slices.DeleteFunc(slices.Clone(needed), func(d deb) bool {
		_, err := os.Stat(t.state("unpacked", d.file))
		return err == nil
	})
	if err := apt.download(ctx, missing, t.state("debs")); err != nil {
		return 0, 0, err
	}
	return len(needed), len(missing), t.install(ctx, missing, needed, r.Progress)
}

// install unpacks the missing packages, and removes all but the needed ones.
func (t *tree) install(ctx context.Context, missing, needed []deb, progress io.Writer) error {
	mark := filepath.Join(t.dir, sysroots.IncompleteMark)
	if err := writeList(mark, nil); err != nil {
		return err
	}
	if err := t.mergeUsr(); err != nil {
		return err
	}
	if err := t.removeAllBut(needed); err != nil {
		return err
	}
	for i, d := range missing {
		fmt.Fprintf(progress, "Unpack:%d/%d %s %s\n", i+1, len(missing), d.name, d.version)
		files, err := t.unpackDeb(ctx, t.state("debs", d.file))
		if err != nil {
			return fmt.Errorf("cannot unpack %s: %w", d.name, err)
		}
		if err := writeList(t.state("unpacked", d.file), files); err != nil {
			return err
		}
		_ = os.Remove(t.state("debs", d.file)) // to need less room at once
	}
	return errors.Join(os.RemoveAll(t.state("debs")), os.Remove(mark))
}

// removeAllBut removes the files of old versions, and of packages that nothing
// needs any longer.
func (t *tree) removeAllBut(needed []deb) error {
	records, err := os.ReadDir(t.state("unpacked"))
	if err != nil {
		return err
	}
	kept := map[string]bool{}
	var stale []string
	for _, record := range records {
		path := t.state("unpacked", record.Name())
		if !slices.ContainsFunc(needed, func(d deb) bool { return d.file == record.Name() }) {
			// Renamed first, so that a package never counts as whole when it is not.
			stale = append(stale, strings.TrimSuffix(path, ".old")+".old")
			if err := os.Rename(path, stale[len(stale)-1]); err != nil {
				return err
			}
			continue
		}
		for _, file := range readList(path) {
			kept[file] = true
		}
	}
	for _, record := range stale {
		for _, file := range readList(record) {
			if !kept[file] {
				_ = t.root.Remove(file) // an earlier run may have
			}
		}
		if err := os.RemoveAll(record); err != nil {
			return err
		}
	}
	return nil
}

// readList returns the lines of a file, or none if there is no such file yet.
func readList(path string) []string {
	data, _ := os.ReadFile(path)
	return strings.FieldsFunc(string(data), func(r rune) bool { return r == '\n' })
}

func writeList(path string, lines []string) error {
	file, err := outfile.Reserve(path)
	if err != nil {
		return err
	}
	return file.Write([]byte(strings.Join(append(slices.Clip(lines), ""), "\n")))
}
