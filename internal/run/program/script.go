package program

import (
	"bytes"
	"path/filepath"
	"slices"
	"strings"
)

// Linux's limits: BINPRM_BUF_SIZE, and how deeply interpreters may be scripts.
const (
	headSize       = 256
	maxScriptDepth = 5
)

const byteOrderMark = "\ufeff"

func isScript(head []byte) bool { return bytes.HasPrefix(head, []byte("#!")) }

func loadScript(path string, head []byte, argv []string, opts Options, depth int) (*Program, error) {
	if depth == maxScriptDepth {
		return nil, cannotRun(path, "more than %d scripts interpret one another; look for a loop in their #! lines", maxScriptDepth)
	}
	line, _, _ := strings.Cut(string(head[len("#!"):]), "\n")
	line, _, _ = strings.Cut(line, "\x00")
	if strings.HasSuffix(line, "\r") {
		return nil, cannotRun(path, "the script has Windows line endings; convert it with dos2unix")
	}
	// All that follows the interpreter is one argument.
	words := []string{strings.Trim(line, " \t")}
	if i := strings.IndexAny(words[0], " \t"); i >= 0 {
		words = []string{words[0][:i], strings.TrimLeft(words[0][i:], " \t")}
	}
	if words[0] == "" {
		return nil, cannotRun(path, "the #! line names no interpreter; try #!/bin/sh")
	}
	for _, interpreter := range slices.Backward(inRoots(opts.Sysroot, opts.translate(words[0]))) {
		if exists(interpreter) {
			return load(interpreter, slices.Concat(words, []string{path}, argv[1:]), opts, depth+1)
		}
	}
	return nil, notFound(path, "its interpreter %s is missing; install it, or correct the #! line", Quote(words[0]))
}

// describeForeign says what a file that is neither ELF nor a script seems to be.
func describeForeign(path string, head []byte) string {
	const rebuild = "; rebuild it for ppc64le Linux"
	starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	switch ext := strings.ToLower(filepath.Ext(path)); {
	case len(head) == 0:
		return "the file is empty, perhaps truncated; copy or build it again"
	case ext == ".c" || ext == ".s":
		return "source code, not a program; compile it first with " + CrossCompiler + " -mhtm"
	case ext == ".cc" || ext == ".cpp" || ext == ".cxx":
		return "source code, not a program; compile it first with powerpc64le-linux-gnu-g++ -mhtm"
	case starts(byteOrderMark + "#!"):
		return "a byte-order mark hides the script's #! line; save it as UTF-8 without one"
	case starts("MZ"):
		return "a Windows program" + rebuild
	case starts("\xcf\xfa\xed\xfe") || starts("\xca\xfe\xba\xbe"):
		return "a macOS program" + rebuild
	case starts("\x01\xf7") || starts("\x01\xdf"):
		return "an AIX program" + rebuild
	case starts("!<arch>\n"):
		return "a library or package archive, not a program; link or unpack it first"
	case starts("\x1f\x8b") || starts("PK\x03\x04") || starts("\xfd7zXZ"):
		return "a compressed file, not a program; unpack it first"
	default:
		return "not an ELF program; if it is a script, start it with a #! line"
	}
}
