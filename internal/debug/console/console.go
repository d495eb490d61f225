// Package console is tmgdb's command language: gdb's, with commands for
// transactions. One table (table.go) gives the commands, their help, their
// completion and the manual's reference.
package console

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/history"
	"github.com/powertm/powertm/internal/run/launch"
)

// A Console runs commands. Only Interrupt and Close may be called from another goroutine.
type Console struct {
	// History limits what is kept of each run on the emulator.
	History history.Limit

	out, errOut io.Writer
	session     *debug.Session
	options     *launch.Options

	program      program
	sources      sources
	examined     examination
	displays     []display
	lastDisplay  int
	announced    announcement
	actions      map[*debug.Breakpoint][]string
	queued       []string // the actions of the breakpoints just hit
	pendingBreak bool     // a place that is not found may be in a library
	confirm      bool
	exitStatus   int // the program's last

	input   input  // where further lines of a command come from
	repeat  string // what an empty line does
	nesting int    // of scripts

	busy   sync.Mutex // held while a command runs
	mu     sync.Mutex
	ctx    context.Context    // that of the command
	cancel context.CancelFunc // guarded by mu
	closed bool               // guarded by mu
}

// An input is a script or a terminal.
type input interface {
	readLine(prompt string) (string, error)
	interactive() bool
}

// New returns a console that starts programs as options say.
func New(out, errOut io.Writer, options *launch.Options) *Console {
	c := &Console{
		History: history.DefaultLimit, out: out, errOut: errOut, options: options, confirm: true, ctx: context.Background(),
		actions: map[*debug.Breakpoint][]string{}, input: newScript(strings.NewReader(""), nil),
	}
	c.session = debug.NewSession(func(message string) { c.printf("%s\n", message) })
	return c
}

func (c *Console) printf(format string, args ...any) { fmt.Fprintf(c.out, format, args...) }

// A Quit is the error of the quit command.
type Quit struct{ Code int }

func (Quit) Error() string { return "quit" }

// ProgramStatus returns the program's last exit status, as a shell would.
func (c *Console) ProgramStatus() int { return c.exitStatus }

// Execute runs one command line. It prints any error, and also returns it.
func (c *Console) Execute(line string) error { return c.Do(func() error { return c.execute(line) }) }

// Do runs f as a command: it can be interrupted, and its error is printed.
func (c *Console) Do(f func() error) (err error) {
	c.busy.Lock()
	defer c.busy.Unlock()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	c.mu.Lock()
	c.ctx, c.cancel = ctx, cancel
	closed := c.closed
	c.mu.Unlock()
	if closed {
		return Quit{1}
	}
	defer func() {
		// The user's process must outlive a bug of ours.
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error, which is worth reporting: %v", cause)
		}
		if err != nil && !errors.As(err, new(Quit)) {
			fmt.Fprintln(c.errOut, sentence(err))
		}
	}()
	return f()
}

// sentence words an error as gdb would.
func sentence(err error) string {
	if errors.Is(err, context.Canceled) {
		return "Quit"
	}
	text := symbols.PrintableText(err.Error())
	firstWord, _, _ := strings.Cut(text, " ")
	if first, size := utf8.DecodeRuneInString(text); !strings.ContainsAny(firstWord, "/.:_") {
		text = string(unicode.ToUpper(first)) + text[size:]
	}
	if !strings.HasSuffix(text, ".") && !strings.HasSuffix(text, "?") && !strings.Contains(text, "\n") {
		text += "."
	}
	return text
}

// execute runs a line, and then the actions of any breakpoint that it runs into.
func (c *Console) execute(line string) error {
	c.queued = nil
	err := c.dispatch(line)
	for repeat := c.repeat; err == nil && len(c.queued) > 0; c.repeat = repeat {
		line, c.queued = c.queued[0], c.queued[1:]
		if err = c.ctx.Err(); err == nil {
			err = c.dispatch(line)
		}
	}
	return err
}

func (c *Console) dispatch(line string) error {
	if line = strings.TrimSpace(strings.TrimPrefix(line, "\ufeff")); line == "" || line[0] == '#' {
		return nil
	}
	if c.repeat = ""; strings.Contains(line, "\x00") {
		return errors.New("this is not text in UTF-8; if it is a script in UTF-16, save it again as UTF-8")
	}
	cmd, args, err := lookup(line)
	if err != nil {
		return err
	}
	if cmd.usage == "" && args != "" {
		return fmt.Errorf("the %q command takes no arguments", cmd.name)
	}
	if strings.HasPrefix(cmd.usage, "[") || cmd.usage == "" || args != "" {
		if cmd.repeats {
			c.repeat = line
		}
		return cmd.run(c, args)
	}
	return fmt.Errorf("argument required: %s %s", cmd.name, cmd.usage)
}

// Interrupt stops the command in progress, and the program if that is running.
func (c *Console) Interrupt() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.cancel != nil {
		c.cancel()
	}
}

// Close kills a process that the console started, and detaches from any other.
func (c *Console) Close() error {
	c.mu.Lock()
	c.closed = true
	c.mu.Unlock()
	c.Interrupt()
	c.busy.Lock()
	defer c.busy.Unlock()
	traits, _ := c.session.Traits()
	err := c.session.Close()
	if err == nil && traits.Attached {
		c.printf("[Inferior 1 (process %d) detached]\n", traits.PID)
	}
	return err
}

// readMore reads a line in the middle of a command. Meanwhile words can be
// completed, and a signal can close the console.
func (c *Console) readMore(prompt string) (string, error) {
	c.busy.Unlock()
	defer c.busy.Lock()
	return c.input.readLine(prompt)
}

// ask puts a question to a user at a terminal. Anyone else gets the given answer.
func (c *Console) ask(question string, otherwise bool) bool {
	for c.confirm && c.input.interactive() {
		answer, err := c.readMore(question + " (y or n) ")
		switch answer = strings.ToLower(strings.TrimSpace(answer)); {
		case errors.Is(err, io.EOF):
			c.printf("\n")
			return otherwise
		case err != nil || answer == "n" || answer == "no":
			return false
		case answer == "y" || answer == "yes":
			return true
		}
		c.printf("Please answer y or n.\n")
	}
	return otherwise
}

var errNotConfirmed = errors.New("not confirmed")

// maxLine limits a line of a script.
const maxLine = 64 << 10

// A script is commands from a file or a pipe.
type script struct {
	lines   *bufio.Scanner
	prompts io.Writer // nil to show none
	number  int
}

func newScript(r io.Reader, prompts io.Writer) *script {
	s := &script{lines: bufio.NewScanner(r), prompts: prompts}
	s.lines.Buffer(nil, maxLine)
	s.lines.Split(scanLines)
	return s
}

// scanLines is bufio.ScanLines, but a carriage return alone ends a line too.
func scanLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	if i := bytes.IndexAny(data, "\r\n"); i >= 0 && i+1 < len(data) && data[i] == '\r' && data[i+1] != '\n' {
		return i + 1, data[:i], nil
	}
	return bufio.ScanLines(data, atEOF)
}

func (s *script) interactive() bool { return false }

func (s *script) readLine(prompt string) (string, error) {
	if s.prompts != nil {
		fmt.Fprint(s.prompts, prompt)
	}
	if s.number++; s.lines.Scan() {
		return s.lines.Text(), nil
	}
	if errors.Is(s.lines.Err(), bufio.ErrTooLong) {
		return "", fmt.Errorf("line %d is longer than %d bytes", s.number, maxLine)
	} else if s.lines.Err() != nil {
		return "", s.lines.Err()
	}
	return "", io.EOF
}

// Source runs the commands in a file, up to the first that fails.
func (c *Console) Source(path string) error { return c.Do(func() error { return c.source(path) }) }

func (c *Console) source(path string) error {
	const deepest = 16
	if c.nesting == deepest {
		return fmt.Errorf("scripts are nested more than %d deep", deepest)
	}
	file, err := os.Open(path)
	if err != nil {
		return plainPathError(err)
	}
	defer file.Close()
	lines, outer := newScript(file, nil), c.input
	c.input = lines
	c.nesting++
	defer func() { c.input, c.nesting = outer, c.nesting-1 }()
	for c.ctx.Err() == nil {
		line, err := lines.readLine("")
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = c.execute(line)
		}
		if errors.As(err, new(Quit)) || errors.As(err, new(scriptError)) {
			return err
		} else if err != nil {
			return scriptError(fmt.Sprintf("%s:%d: Error in sourced command file:\n%s", path, lines.number, sentence(err)))
		}
	}
	return c.ctx.Err()
}

// A scriptError already says where in a script it arose.
type scriptError string

func (e scriptError) Error() string { return string(e) }

func plainPathError(err error) error {
	if failed := new(os.PathError); errors.As(err, &failed) {
		return fmt.Errorf("%s: %w", failed.Path, failed.Err)
	}
	return err
}
