package console

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug/expr"
)

const (
	linesListed   = 10
	maxSourceSize = 64 << 20
)

// sources are the program's source files, and where "list" has got to in them.
type sources struct {
	directories []string
	files       map[string][]string

	file        string
	line        int // the last stop's, or the last to be asked for
	first, last int // those just listed; 0 if none has been since
}

// read finds a file where it was compiled, or else by ever shorter ends of its path.
func (s *sources) read(path string) ([]string, error) {
	if lines, known := s.files[path]; known {
		return lines, nil
	}
	candidates := []string{path}
	for end, more := path, true; more; _, end, more = strings.Cut(end, "/") {
		for _, dir := range append(s.directories, ".") {
			candidates = append(candidates, filepath.Join(dir, end))
		}
	}
	for _, candidate := range candidates {
		if info, err := os.Stat(candidate); err != nil || !info.Mode().IsRegular() || info.Size() > maxSourceSize {
			continue
		}
		if text, err := os.ReadFile(candidate); err == nil {
			if s.files == nil {
				s.files = map[string][]string{}
			}
			plain := strings.ReplaceAll(strings.TrimPrefix(string(text), "\ufeff"), "\r\n", "\n")
			s.files[path] = strings.Split(strings.TrimSuffix(plain, "\n"), "\n")
			return s.files[path], nil
		}
	}
	return nil, fmt.Errorf("%s: No such file or directory", symbols.Printable(path))
}

func (c *Console) sourceLine(l symbols.Location) string {
	lines, err := c.sources.read(l.File)
	if err != nil || l.Line > len(lines) {
		return fmt.Sprintf("%d\tin %s", l.Line, symbols.Printable(l.File))
	}
	return fmt.Sprintf("%d\t%s", l.Line, symbols.PrintableText(lines[l.Line-1]))
}

func (c *Console) showSourceLine(l symbols.Location) {
	if l.Line > 0 {
		c.sources.file, c.sources.line, c.sources.first, c.sources.last = l.File, l.Line, 0, 0
		c.printf("%s\n", c.sourceLine(l))
	}
}

// defaultLine returns what a bare line number or offset refers to.
func (c *Console) defaultLine() (file string, line int) {
	if c.sources.file == "" {
		if mains := c.session.Symbols.FunctionBodies("main"); len(mains) > 0 {
			c.sources.file, c.sources.line = mains[0].File, mains[0].Line
		}
	}
	return c.sources.file, c.sources.line
}

// lineOf returns the line that a location stands for, even if it has no code.
func (c *Console) lineOf(text string) (file string, line int, err error) {
	place, err := c.place(text)
	if err != nil {
		return "", 0, err
	}
	if place.Function == "" && place.File != "" {
		if _, path := c.session.Symbols.Lines(place.File, place.Line); path != "" {
			return path, place.Line, nil
		}
	}
	sites, err := place.Sites(c.session.Symbols)
	if err != nil {
		return "", 0, err
	}
	if len(sites) == 0 || sites[0].Line == 0 {
		return "", 0, fmt.Errorf("no line number known for %v", place)
	}
	return sites[0].File, sites[0].Line, nil
}

func list(c *Console, args string) (err error) {
	s := &c.sources
	file, line := c.defaultLine()
	first, last := 0, 0
	from, to, isRange := strings.Cut(args, ",")
	switch c.repeat = "list"; {
	case args == "-":
		c.repeat = "list -"
		if last = max(1, line-linesListed/2) - 1; s.first != 0 {
			last = s.first - 1
		}
		if first = max(1, last-linesListed+1); last == 0 {
			return errors.New("already at the start of the file")
		}
	case args == "" || args == "+":
		if s.last != 0 {
			first = s.last + 1
		}
	case isRange && from == "":
		if file, last, err = c.lineOf(strings.TrimSpace(to)); err != nil {
			return err
		}
		first = max(1, last-linesListed+1)
	default:
		if file, line, err = c.lineOf(strings.TrimSpace(from)); err != nil {
			return err
		}
		if to = strings.TrimSpace(to); isRange {
			first = line
			if last, err = strconv.Atoi(to); err != nil && to != "" || err == nil && last < first {
				return fmt.Errorf("%.40q is not the number of a later line", to)
			}
		}
	}
	if file == "" {
		return errors.New("no symbol table is loaded; build the program with -g")
	}
	if first = max(first, 0); first == 0 {
		first = max(1, line-linesListed/2)
	}
	if last <= 0 {
		last = first + linesListed - 1
	}
	return c.listLines(file, first, last)
}

func (c *Console) listLines(file string, first, last int) error {
	lines, err := c.sources.read(file)
	if err != nil {
		return fmt.Errorf(`%w; "directory" says where else to look`, err)
	}
	if first > len(lines) {
		return fmt.Errorf("line number %d out of range; %q has %d lines", first, filepath.Base(file), len(lines))
	}
	last = min(last, len(lines))
	for line := first; line <= last; line++ {
		c.printf("%s\n", c.sourceLine(symbols.Location{File: file, Line: line}))
	}
	c.sources.file, c.sources.first, c.sources.last = file, first, last
	return nil
}

func infoLine(c *Console, args string) error {
	sites, err := c.sites(args)
	for _, site := range sites {
		address := expr.Address(c.session.Env(), site.Addr)
		if site.Line == 0 {
			c.printf("No line number information available for address %s\n", address)
		} else {
			c.printf("Line %d of %q is at address %s.\n", site.Line, filepath.Base(site.File), address)
		}
	}
	return err
}

func addDirectory(c *Console, dir string) error {
	if info, err := os.Stat(dir); err != nil || !info.IsDir() {
		return fmt.Errorf("%s: No such directory", dir)
	}
	c.sources.directories, c.sources.files = append([]string{dir}, c.sources.directories...), nil
	return nil
}
