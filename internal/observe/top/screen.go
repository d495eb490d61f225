package top

import (
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/mattn/go-runewidth"
	"golang.org/x/term"
)

// A display shows one table after another.
type display interface {
	show(lines []string) error
	// redraw shows the last table again, if that can help.
	redraw() error
	close()
}

// plain prints each table below the last.
type plain struct{ out io.Writer }

func (p plain) show(lines []string) error {
	_, err := io.WriteString(p.out, joinLines(lines)+"\n")
	return err
}

func (plain) redraw() error { return nil }
func (plain) close()        {}

// Controls that every terminal since the VT100 and xterm knows.
const (
	enterScreen = "\x1b[?1049h\x1b[?25l" // the alternate one, with no cursor
	leaveScreen = "\x1b[?25h\x1b[?1049l"
	goHome      = "\x1b[H"
	clearLine   = "\x1b[2K"
	clearBelow  = "\x1b[J"
)

// A screen draws each table over the last.
type screen struct {
	out      *os.File
	keyboard *term.State // to restore; nil unless the standard input is a terminal
	lines    []string
}

func isScreen(out *os.File) bool {
	name := os.Getenv("TERM")
	return term.IsTerminal(int(out.Fd())) && name != "" && name != "dumb"
}

// openScreen takes over the terminal, and calls quit when the user asks for that.
func openScreen(out *os.File, quit func()) *screen {
	s := &screen{out: out}
	if s.keyboard, _ = term.MakeRaw(int(os.Stdin.Fd())); s.keyboard != nil {
		go awaitQuit(os.Stdin, quit)
	}
	fmt.Fprint(out, enterScreen)
	return s
}

func awaitQuit(keys io.Reader, quit func()) {
	const controlC, controlD = "\x03", "\x04"
	defer quit()
	for key := make([]byte, 1); !strings.ContainsAny(string(key), "qQ"+controlC+controlD); {
		if _, err := keys.Read(key); err != nil {
			return
		}
	}
}

func (s *screen) show(lines []string) error {
	s.lines = lines
	return s.redraw()
}

func (s *screen) redraw() error {
	width, height, err := term.GetSize(int(s.out.Fd()))
	if err != nil || width == 0 || height == 0 {
		width, height = 80, 24
	}
	footer := "Ctrl-C quits"
	if s.keyboard != nil {
		footer = "q quits"
	}
	_, err = io.WriteString(s.out, goHome+clearLine+strings.Join(fit(s.lines, footer, width, height), "\r\n"+clearLine)+clearBelow)
	return err
}

// fit cuts lines down to a screen that ends with footer.
func fit(lines []string, footer string, width, height int) (fitted []string) {
	if room := max(height-2, 0); len(lines) > room {
		footer = fmt.Sprintf("%s; %d more lines", footer, len(lines)-room)
		lines = lines[:room]
	}
	for _, line := range append(lines[:len(lines):len(lines)], "", footer) {
		fitted = append(fitted, shorten(line, width-1)) // terminals disagree about the last column
	}
	return fitted
}

// shorten keeps the "(file:line)" at the end of a site, and cuts the function.
func shorten(line string, width int) string {
	const leastKept = 56 // the counts, and a little of the name
	if i := strings.LastIndex(line, " ("); i >= leastKept {
		if room := width - runewidth.StringWidth(line[i:]); room >= leastKept {
			return runewidth.Truncate(line[:i], room, "~") + line[i:]
		}
	}
	return runewidth.Truncate(line, width, "~")
}

func (s *screen) close() {
	fmt.Fprint(s.out, leaveScreen)
	if s.keyboard != nil {
		_ = term.Restore(int(os.Stdin.Fd()), s.keyboard) // the terminal may have gone
	}
}
