package projects

import (
	"archive/tar"
	"bytes"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// A member is a file in a package. Contents of "-> X" make it a symbolic link to X,
// and "=> X" a hard one.
type member struct{ name, contents string }

func tarOf(members ...member) []byte {
	var data bytes.Buffer
	w := tar.NewWriter(&data)
	for _, m := range members {
		header := tar.Header{Name: m.name, Mode: 0o4755, Size: int64(len(m.contents))}
		if kind, isLink := map[string]byte{"-> ": tar.TypeSymlink, "=> ": tar.TypeLink}[m.contents[:min(3, len(m.contents))]]; isLink {
			header.Typeflag, header.Linkname, header.Size = kind, m.contents[3:], 0
		}
		_ = w.WriteHeader(&header) // a buffer takes anything
		_, _ = w.Write([]byte(m.contents[:header.Size]))
	}
	w.Close()
	return data.Bytes()
}

// An archive is a Debian archive on the loopback interface, and a machine whose
// apt knows only that.
type archive struct {
	t   *testing.T
	dir string // of apt's configuration, and of the sysroot "tree"
	url string

	mu      sync.Mutex
	index   map[string]string // by package
	debs    map[string][]byte // by file
	trouble http.HandlerFunc  // if not nil, it answers for the package "second"
}

func newArchive(t *testing.T) *archive {
	testenv.Tool(t, "apt-get", "apt")
	a := &archive{t: t, dir: t.TempDir(), index: map[string]string{}, debs: map[string][]byte{}}
	server := httptest.NewServer(a)
	t.Cleanup(server.Close)
	a.url = server.URL
	a.write("sources.list", "deb [trusted=yes] "+a.url+" ./\n")
	a.write("apt.conf", fmt.Sprintf(`Dir::Etc %q; Acquire::http::Proxy "DIRECT"; Acquire::Retries "0"; APT::Sandbox::User "";`+"\n", a.dir))
	for _, empty := range []string{"apt.conf.d", "preferences.d"} {
		if err := os.Mkdir(filepath.Join(a.dir, empty), 0o755); err != nil {
			t.Fatal(err)
		}
	}
	return a
}

func (a *archive) write(name, text string) {
	if err := os.WriteFile(filepath.Join(a.dir, name), []byte(text), 0o644); err != nil {
		a.t.Fatal(err)
	}
}

// publish adds a package, or replaces it.
func (a *archive) publish(name, version, depends string, members ...member) {
	control := fmt.Sprintf("Package: %s\nVersion: %s\nArchitecture: ppc64el\nDepends: %s\nDescription: a test\n", name, version, depends)
	deb := []byte("!<arch>\n")
	for _, part := range []member{{"debian-binary", "2.0\n"}, {"control.tar", string(tarOf(member{"./control", control}))}, {"data.tar", string(tarOf(members...))}} {
		deb = fmt.Appendf(deb, "%-16s%-12d%-6d%-6d%-8d%-10d`\n%s", part.name, 0, 0, 0, 644, len(part.contents), part.contents)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.debs[name+".deb"] = deb
	a.index[name] = fmt.Sprintf("%sFilename: ./%s.deb\nSize: %d\nSHA256: %x\n\n", control, name, len(deb), sha256.Sum256(deb))
}

func (a *archive) setTrouble(trouble http.HandlerFunc) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.trouble = trouble
}

func (a *archive) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	a.mu.Lock()
	name, trouble := path.Base(r.URL.Path), a.trouble
	data := a.debs[name]
	if name == "Packages" {
		for _, entry := range a.index {
			data = append(data, entry...)
		}
	}
	a.mu.Unlock()
	switch {
	case name == "second.deb" && trouble != nil:
		trouble(w, r)
	case data == nil:
		http.NotFound(w, r)
	default:
		w.Header().Set("Content-Length", fmt.Sprint(len(data)))
		_, _ = w.Write(data) // apt reports what it misses
	}
}

// command makes one that runs where the archive's apt is the machine's.
func (a *archive) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Env = a.dir, append(os.Environ(), "APT_CONFIG="+filepath.Join(a.dir, "apt.conf"), "no_proxy=127.0.0.1")
	return cmd
}

func (a *archive) sysroot(args ...string) *exec.Cmd {
	return a.command(testenv.Command(a.t, "tmrun"), append([]string{"sysroot", "-o", "tree"}, args...)...)
}

func (a *archive) succeeds(args ...string) testenv.Result {
	a.t.Helper()
	result := testenv.RunCmd(a.t, a.sysroot(args...))
	if result.ExitCode != 0 {
		a.t.Fatal(result)
	}
	return result
}

func (a *archive) fails(saying string, args ...string) {
	a.t.Helper()
	if result := testenv.RunCmd(a.t, a.sysroot(args...)); result.ExitCode != 125 || !strings.Contains(result.Stderr, saying) {
		a.t.Fatalf("want %q: %v", saying, result)
	}
}

// has checks the contents of files in the tree, where "" means that there is none.
func (a *archive) has(members ...member) {
	a.t.Helper()
	for _, m := range members {
		if got, _ := os.ReadFile(filepath.Join(a.dir, "tree", m.name)); string(got) != m.contents {
			a.t.Errorf("%s holds %.50q, want %.50q", m.name, got, m.contents)
		}
	}
}
