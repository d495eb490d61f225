//go:build !ppc64le

package vet_test

import (
	"fmt"
	"go/token"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/tools/go/analysis"
	"golang.org/x/tools/go/analysis/checker"
	"golang.org/x/tools/go/packages"

	"github.com/powertm/powertm/internal/run/vet"
)

// TestReports checks that there is a report on each line with a "want" comment, and
// on no other: not in the legitimate sample, our examples or our containers.
func TestReports(t *testing.T) {
	roots, err := packages.Load(&packages.Config{Mode: packages.LoadAllSyntax},
		"./testdata/effects", "./testdata/memory", "./testdata/library", "./testdata/legitimate",
		"../../../examples/...", "../../../runtime/tm/...")
	if err != nil || packages.PrintErrors(roots) > 0 {
		t.Fatal("loading failed: ", err)
	}
	graph, err := checker.Analyze([]*analysis.Analyzer{vet.Analyzer}, roots, nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, action := range graph.Roots {
		if strings.Contains(action.Package.PkgPath, "/runtime/tm/internal/") {
			continue // the tests' helpers break the rules on purpose
		}
		if action.Err != nil {
			t.Error(action.Err)
		}
		wanted := wants(action.Package)
		for _, d := range action.Diagnostics {
			at := lineOf(action.Package, d.Pos)
			if want := wanted[at]; want == nil || !want.MatchString(d.Message) {
				t.Errorf("%s: got %q, want %v", at, d.Message, want)
			}
			delete(wanted, at)
		}
		for at, want := range wanted {
			t.Errorf("%s: got nothing, want %v", at, want)
		}
	}
}

func wants(p *packages.Package) map[string]*regexp.Regexp {
	wanted := map[string]*regexp.Regexp{}
	for _, file := range p.Syntax {
		for _, group := range file.Comments {
			if pattern, ok := strings.CutPrefix(group.List[0].Text, "// want `"); ok {
				wanted[lineOf(p, group.Pos())] = regexp.MustCompile(strings.TrimSuffix(pattern, "`"))
			}
		}
	}
	return wanted
}

func lineOf(p *packages.Package, pos token.Pos) string {
	at := p.Fset.Position(pos)
	return fmt.Sprint(at.Filename, ":", at.Line)
}
