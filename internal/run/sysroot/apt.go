package sysroot

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// architecture is Debian's name for ppc64le.
const architecture = "ppc64el"

// aptConfig is read after the host's, whose proxies, keys and pins so still hold.
// The hooks go because they work on the host's own files.
const aptConfig = `#clear APT::Architectures;
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
#clear APT::Update::Post-Invoke-Stats;
#clear APT::Install::Pre-Invoke;
#clear APT::Install::Post-Invoke-Success;
#clear AptCli::Hooks;
#clear Acquire::IndexTargets::deb::DEP-11;
#clear Acquire::IndexTargets::deb::DEP-11-icons-small;
#clear Acquire::IndexTargets::deb::DEP-11-icons;
#clear Acquire::IndexTargets::deb::CNF;
#clear Acquire::IndexTargets::deb::Contents-deb;
APT::Architecture "` + architecture + `";
APT::Architectures { "` + architecture + `"; };
APT::Install-Recommends "false";
APT::Install-Suggests "false";
APT::Cmd::Pattern-Only "true";
Acquire::Languages "none";
Debug::NoLocking "true";
`

func findTools() error {
	for _, tool := range []string{"apt-get", "apt-config", "dpkg-deb"} {
		if _, err := exec.LookPath(tool); err != nil {
			return fmt.Errorf("there is no %s on PATH, and tmrun sysroot fetches with Debian's or Ubuntu's own tools; "+
				"unpack a container image instead, and give its directory to --root:\n"+
				"  mkdir DIR && docker export $(docker create --platform linux/ppc64le debian) | tar -x -C DIR", tool)
		}
	}
	return nil
}

// An apt runs the host's apt-get with the state of one tree.
type apt struct {
	options  []string
	progress io.Writer
	// unreachable is what it has said of sources that failed, which may well be
	// ones that have nothing for POWER. It uses none that it could not verify.
	unreachable string
}

// A deb is one version of a package.
type deb struct{ name, version, file string }

func (t *tree) newApt(ctx context.Context, sourcesFile string, progress io.Writer) (*apt, error) {
	if err := errors.Join(writeList(t.state("apt/status"), nil), writeList(t.state("apt/apt.conf"), []string{aptConfig})); err != nil {
		return nil, err
	}
	if err := copySources(ctx, sourcesFile, t.state("apt/sources"), progress); err != nil {
		return nil, err
	}
	a := &apt{options: []string{"-q", "-c", t.state("apt/apt.conf")}, progress: progress}
	// Each by itself, since the host's configuration may give any an absolute path.
	for _, option := range [][2]string{
		{"Dir::State", ""}, {"Dir::State::lists", "lists"}, {"Dir::State::status", "status"},
		{"Dir::State::extended_states", "extended_states"}, {"Dir::Log", ""},
		{"Dir::Cache", ""}, {"Dir::Cache::archives", "archives"},
		{"Dir::Cache::pkgcache", "pkgcache.bin"}, {"Dir::Cache::srcpkgcache", "srcpkgcache.bin"},
		{"Dir::Etc::sourceparts", "sources"}, {"Dir::Etc::sourcelist", "status"}, // which is empty
	} {
		a.options = append(a.options, "-o", option[0]+"="+t.state("apt", option[1]))
	}
	a.unreachable, _ = a.run(ctx, "", progress, "update")
	return a, nil
}

// command is cancelled gently, so that apt ends its own helpers.
func command(ctx context.Context, name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Env = append(os.Environ(), "LC_ALL=C")
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = 2 * time.Second
	return cmd
}

// run returns apt's errors and warnings, a line for each.
func (a *apt) run(ctx context.Context, dir string, stdout io.Writer, args ...string) (complaints string, err error) {
	var stderr bytes.Buffer
	cmd := command(ctx, "apt-get", slices.Concat(a.options, args)...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, stdout, &stderr
	if err = cmd.Run(); err != nil && stderr.Len() == 0 {
		fmt.Fprintln(&stderr, "apt-get:", err)
	}
	return indent(stderr.String()), err
}

func indent(text string) string {
	var lines strings.Builder
	for line := range strings.Lines(text) {
		// Root is told this when the tree is not apt's own user's to write in.
		if line = strings.TrimSpace(line); line != "" && !strings.Contains(line, "Download is performed unsandboxed") {
			lines.WriteString("\n  " + symbols.Printable(line))
		}
	}
	return lines.String()
}

// uriLine matches what --print-uris says of a package: 'URI' NAME_VERSION_ARCH.deb SIZE HASH.
var uriLine = regexp.MustCompile(`(?m)^'.*' (([^_/ ]+)_([^_/ ]+)_[^_/ ]+\.deb) \d+`)

// resolve returns the wanted packages and all that they depend on.
func (a *apt) resolve(ctx context.Context, wanted []string) ([]deb, error) {
	unreachable := a.unreachable
	var plan strings.Builder
	if complaints, err := a.run(ctx, "", &plan, append([]string{"install", "--yes", "--print-uris"}, wanted...)...); err != nil {
		if _, unmet, found := strings.Cut(plan.String(), "unmet dependencies:"); found {
			complaints += indent(unmet)
		}
		if unreachable != "" {
			return nil, fmt.Errorf("apt cannot provide these packages for %s:%s\nSome sources could not be used; mend that, and run the same command again:%s", architecture, complaints, unreachable)
		}
		return nil, fmt.Errorf("apt cannot provide these packages for %s; look for the right names with `apt-cache search`, or give other --sources:%s", architecture, complaints)
	}
	if unreachable != "" {
		a.unreachable = ""
		fmt.Fprintf(a.progress, "tmrun: going on, although apt says of some sources:%s\n", unreachable)
	}
	var debs []deb
	for _, match := range uriLine.FindAllStringSubmatch(plan.String(), -1) {
		version, err := url.PathUnescape(match[3])
		if err != nil {
			return nil, fmt.Errorf("apt names a file %q: %w", match[1], err)
		}
		debs = append(debs, deb{name: match[2], version: version, file: match[1]})
	}
	if len(debs) == 0 {
		return nil, fmt.Errorf("apt chose no packages:%s", indent(plan.String()))
	}
	slices.SortFunc(debs, func(a, b deb) int { return strings.Compare(a.name, b.name) })
	return debs, nil
}

// download fetches into dir. Apt checks each file against the signed index, and
// that includes those that an earlier run left there.
func (a *apt) download(ctx context.Context, debs []deb, dir string) error {
	if len(debs) == 0 {
		return nil
	}
	args := []string{"download"}
	for _, d := range debs {
		args = append(args, d.name+"="+d.version)
	}
	if complaints, err := a.run(ctx, dir, a.progress, args...); err != nil {
		return fmt.Errorf("a download failed; run the same command again to go on from here:%s", complaints)
	}
	return nil
}
