package loader

import (
	"regexp"
	"slices"
	"strings"
)

// system and popen hand their command to /bin/sh, and a ppc64le program that the
// host's shell starts runs on another machine, out of reach of a seed or a debugger.
// So the kernel takes the shell's place for a command that is only a program's
// path and its arguments, which the shell would do no more than exec.

// literalWord matches a word, and the blanks after it, in which no shell expands anything.
var literalWord = regexp.MustCompile(`^((?:[\w./,:=+@%-]|'[^']*'|"[^"$\\` + "`" + `]*")+)(?:[ \t]+|$)`)

var quoted = regexp.MustCompile(`'([^']*)'|"([^"]*)"`)

// PlainCommand returns the words of such a command, if exec was to run one.
func (s *Start) PlainCommand() (words []string) {
	args := s.Args
	if s.ExecName != "/bin/sh" || len(args) < 3 || !slices.Equal(args[1:len(args)-1], []string{"-c"}) &&
		!slices.Equal(args[1:len(args)-1], []string{"-c", "--"}) {
		return nil
	}
	for rest := strings.TrimLeft(args[len(args)-1], " \t"); rest != ""; {
		match := literalWord.FindStringSubmatch(rest)
		if match == nil {
			return nil
		}
		words, rest = append(words, quoted.ReplaceAllString(match[1], "$1$2")), rest[len(match[0]):]
	}
	// Without a slash it may be built into the shell, and with = it is an assignment.
	if len(words) == 0 || !strings.Contains(words[0], "/") || strings.Contains(words[0], "=") {
		return nil
	}
	return words
}
