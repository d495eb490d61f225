package manual

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	link        = regexp.MustCompile(`\]\(([^):\s]+)\)`)
	code        = regexp.MustCompile("(?s)```.*?```")
	title       = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor = regexp.MustCompile(`[^\pL\d _-]`)
)

func readProse(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	must(t, err)
	return code.ReplaceAllString(string(text), "")
}

// anchors returns the names that GitHub gives a page's headings.
func anchors(prose string) (names []string) {
	for _, match := range title.FindAllStringSubmatch(prose, -1) {
		names = append(names, strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return names
}

func TestLinksLeadSomewhere(t *testing.T) {
	t.Chdir("../..")
	const index = "docs/README.md"
	pages, listed := []string{"README.md"}, []string{"README.md", index}
	must(t, filepath.WalkDir("docs", func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".md") {
			pages = append(pages, path)
		}
		return err
	}))
	for _, page := range pages {
		for _, match := range link.FindAllStringSubmatch(readProse(t, page), -1) {
			path, anchor, _ := strings.Cut(match[1], "#")
			target := page
			if path != "" {
				target = filepath.Join(filepath.Dir(page), path)
			}
			if _, err := os.Stat(target); err != nil || anchor != "" && !slices.Contains(anchors(readProse(t, target)), anchor) {
				t.Errorf("%s links to %s, which is not there", page, match[1])
			}
			if page == index {
				listed = append(listed, target)
			}
		}
	}
	for _, page := range pages {
		if !slices.Contains(listed, page) {
			t.Errorf("%s does not list %s", index, page)
		}
	}
}
