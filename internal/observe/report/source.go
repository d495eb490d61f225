package report

import (
	"os"
	"path"
	"strings"

	"github.com/mattn/go-runewidth"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/trace"
)

// Bounds on what is quoted from the program's source.
const (
	maxSourceFile  = 4 << 20
	maxSourceFiles = 32
	maxQuote       = 200
)

// sources holds the lines of the files that have been read, by path.
type sources map[string][]string

// quote returns the text of a frame's line, or "" if this machine does not have it.
// A trace may come from anyone, so only what is named as a source file is read.
func (s sources) quote(f trace.Frame) string {
	if _, isSource := languages[path.Ext(f.File)]; !isSource || f.Line == 0 {
		return ""
	}
	lines, known := s[f.File]
	if !known && len(s) < maxSourceFiles {
		if info, err := os.Stat(f.File); err == nil && info.Mode().IsRegular() && info.Size() <= maxSourceFile {
			text, _ := os.ReadFile(f.File) // a quotation is only a help
			lines = strings.Split(strings.TrimPrefix(string(text), "\ufeff"), "\n")
		}
		s[f.File] = lines
	}
	if int(f.Line) > len(lines) {
		return ""
	}
	return runewidth.Truncate(symbols.Printable(strings.Join(strings.Fields(lines[f.Line-1]), " ")), maxQuote, "...")
}
