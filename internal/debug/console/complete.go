package console

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug"
)

// Complete returns the words that may finish the last of a line, and what comes before that.
func (c *Console) Complete(line string) (head string, words []string) {
	c.busy.Lock()
	defer c.busy.Unlock()
	start := strings.LastIndexAny(line, " \t") + 1
	n, rest := descend(strings.TrimSpace(line[:start]))
	if rest == "" {
		words = n.words(strings.ToLower(line[start:]))
	}
	cmd := n.command
	if n.path == "set" && len(words) == 0 {
		cmd = n.children["variable"].command
	}
	if cmd != nil && cmd.complete != nil {
		words = append(words, cmd.complete(c, line[start:])...)
	}
	return line[:start], slices.DeleteFunc(words, func(word string) bool { return symbols.Printable(word) != word })
}

func withPrefix(words []string, prefix string) []string {
	words = slices.DeleteFunc(slices.Clone(words), func(word string) bool { return !strings.HasPrefix(word, prefix) })
	slices.Sort(words)
	return slices.Compact(words)
}

func oneOf(words ...string) func(*Console, string) []string {
	return func(_ *Console, prefix string) []string { return withPrefix(words, prefix) }
}

func causeNames(_ *Console, prefix string) []string { return withPrefix(debug.CauseNames(), prefix) }

func helpTopics(_ *Console, prefix string) []string {
	topics := root().words("")
	for _, g := range table() {
		topics = append(topics, g.name)
	}
	return withPrefix(topics, prefix)
}

func signalNames(_ *Console, prefix string) (names []string) {
	for signal := range syscall.Signal(32) {
		names = append(names, unix.SignalName(signal))
	}
	return withPrefix(append(names[1:], "stop", "nostop", "pass", "nopass"), prefix)
}

func registerNames(c *Console, prefix string) (names []string) {
	for _, r := range c.session.Arch().Registers {
		names = append(names, r.Name, "$"+r.Name)
		if r.Checkpointed {
			names = append(names, "$"+r.CheckpointName())
		}
	}
	return slices.DeleteFunc(withPrefix(names, prefix), func(name string) bool { return prefix == "" && name[0] == '$' })
}

func placeNames(c *Console, prefix string) []string {
	names := c.session.Symbols.Names(prefix, true)
	for _, file := range c.session.Symbols.SourceFiles() {
		names = append(names, file+":")
	}
	return withPrefix(names, prefix)
}

func valueNames(c *Console, word string) (names []string) {
	start := strings.LastIndexAny(word, "()[]*&+-=!<>,") + 1
	before, prefix := word[:start], word[start:]
	env := c.session.Env()
	switch {
	case strings.HasPrefix(prefix, "$"):
		names = registerNames(c, prefix)
	case !strings.HasSuffix(before, "->"):
		names = c.session.Symbols.Names(prefix, false)
		for _, local := range append(env.Locals(true), env.Locals(false)...) {
			names = append(names, local.Name)
		}
	}
	for i := range names {
		names[i] = before + names[i]
	}
	// Members. Nothing that assigns is evaluated.
	if end := max(strings.LastIndex(word, ".")+1, strings.LastIndex(word, "->")+2); end > 1 && !assigns(word) {
		if v, err := env.Eval(strings.TrimRight(word[:end], ".->")); err == nil {
			for _, f := range append(slices.Clone(v.Type.Fields), v.Type.Elem().Fields...) {
				names = append(names, word[:end]+f.Name)
			}
		}
	}
	return withPrefix(names, word)
}

func fileNames(_ *Console, prefix string) (names []string) {
	dir, _ := filepath.Split(prefix)
	entries, _ := os.ReadDir(filepath.Join(dir, ".")) // a directory that cannot be read offers nothing
	for _, entry := range entries {
		if name := dir + entry.Name(); entry.IsDir() {
			names = append(names, name+"/")
		} else {
			names = append(names, name)
		}
	}
	return withPrefix(names, prefix)
}
