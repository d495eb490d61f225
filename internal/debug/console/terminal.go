package console

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/peterh/liner"
	"golang.org/x/term"
)

const prompt = "(tmgdb) "

// Interact reads commands from standard input until it ends or one quits, and
// returns the exit code. At a terminal it edits lines, completes words and keeps a history.
func (c *Console) Interact() int {
	c.input = newScript(os.Stdin, c.out)
	if t := openTerminal(c.Complete); t != nil {
		defer t.close()
		c.input = t
	}
	for {
		line, err := c.input.readLine(prompt)
		switch {
		case errors.Is(err, liner.ErrPromptAborted):
			c.printf("Quit\n")
			continue
		case errors.Is(err, io.EOF):
			c.printf("quit\n")
			line = "quit"
		case err != nil:
			fmt.Fprintln(c.errOut, sentence(err))
			return 1
		case strings.TrimSpace(line) == "":
			line = c.repeat
		}
		var quit Quit
		if errors.As(c.Execute(line), &quit) {
			return quit.Code
		}
	}
}

// A terminal is raw while a line is edited, and otherwise as the program expects it.
type terminal struct {
	editor          *liner.State
	cooked, editing liner.ModeApplier
	historyPath     string // "" if there is no place for it
}

// openTerminal returns nil unless both input and output are a terminal.
func openTerminal(complete func(line string) (head string, words []string)) *terminal {
	width, _, _ := term.GetSize(int(os.Stdout.Fd()))
	cooked, err := liner.TerminalMode()
	if err != nil || width == 0 {
		return nil
	}
	t := &terminal{editor: liner.NewLiner(), cooked: cooked, historyPath: historyPath()}
	if t.editing, err = liner.TerminalMode(); err != nil {
		t.editor.Close()
		return nil
	}
	t.editor.SetCtrlCAborts(true)
	t.editor.SetTabCompletionStyle(liner.TabPrints)
	t.editor.SetWordCompleter(func(line string, position int) (string, []string, string) {
		runes := []rune(line)
		head, words := complete(string(runes[:position]))
		if len(words) == 1 && position == len(runes) && !strings.HasSuffix(words[0], "/") && !strings.HasSuffix(words[0], ":") {
			words[0] += " "
		}
		return head, words, string(runes[position:])
	})
	if file, err := os.Open(t.historyPath); err == nil {
		_, _ = t.editor.ReadHistory(file) // a damaged history is only shorter
		file.Close()
	}
	return t
}

func historyPath() string {
	dir := os.Getenv("XDG_STATE_HOME")
	if home, err := os.UserHomeDir(); dir == "" && err == nil {
		dir = filepath.Join(home, ".local", "state")
	}
	if !filepath.IsAbs(dir) {
		return ""
	}
	return filepath.Join(dir, "tmgdb", "history")
}

func (t *terminal) interactive() bool { return true }

func (t *terminal) readLine(text string) (string, error) {
	if err := t.editing.ApplyMode(); err != nil {
		return "", err
	}
	defer t.cooked.ApplyMode() //nolint:errcheck // the next line would fail too
	line, err := t.editor.Prompt(text)
	if text == prompt && strings.TrimSpace(line) != "" {
		t.editor.AppendHistory(line)
	}
	return line, err
}

// close saves the history if it can. A debugger that cannot is still of use.
func (t *terminal) close() {
	defer t.editor.Close()
	if t.historyPath == "" || os.MkdirAll(filepath.Dir(t.historyPath), 0o700) != nil {
		return
	}
	if file, err := os.OpenFile(t.historyPath, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600); err == nil {
		_, _ = t.editor.WriteHistory(file)
		file.Close()
	}
}
