// Package released_test holds the project to what it has released: the public
// Go API, the command lines, and the symbols of libitm. Each has a listing in
// testdata, to which a release may add but from which it may take nothing.
//
// At a release, add new flags to testdata/commands.txt, and extend the others with
//
//	go test ./tests/released -record
package released_test

import (
	"flag"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var record = flag.Bool("record", false, "add what is new to the listings")

// arches are the processors for which the listings speak.
var arches = []string{"amd64", "ppc64le"}

// readListing returns the lines of a file in testdata, less blank ones and comments.
func readListing(t *testing.T, name string) (lines []string) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(text)) {
		if line = strings.TrimSpace(line); line != "" && line[0] != '#' {
			lines = append(lines, line)
		}
	}
	if len(lines) == 0 && !*record {
		t.Fatalf("%s lists nothing", name)
	}
	return lines
}

// hold checks that each processor still offers all that a listing promises. A
// line that ends in " // ARCH" speaks for that processor alone.
func hold(t *testing.T, name string, offers func(t *testing.T, arch string) []string) {
	t.Helper()
	listing := readListing(t, name)
	offeredOn := map[string][]string{}
	for _, arch := range arches {
		for _, line := range offers(t, arch) {
			offeredOn[line] = append(offeredOn[line], arch)
		}
	}
	for _, entry := range listing {
		line, only, _ := strings.Cut(entry, " // ")
		for _, arch := range arches {
			if (only == "" || only == arch) && !slices.Contains(offeredOn[line], arch) {
				t.Errorf("released, but gone or changed on %s: %s", arch, line)
			}
		}
	}
	if !*record || t.Failed() {
		return
	}
	var text strings.Builder
	for _, line := range slices.Sorted(maps.Keys(offeredOn)) {
		if on := offeredOn[line]; len(on) < len(arches) {
			line += " // " + on[0]
		}
		text.WriteString(line + "\n")
	}
	if err := os.WriteFile(filepath.Join("testdata", name), []byte(text.String()), 0o666); err != nil {
		t.Fatal(err)
	}
}
