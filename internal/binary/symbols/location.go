package symbols

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A Location is an address of code in the terms of its source. Whatever is not
// known is zero. The strings are the program's own: pass them through
// [Printable] on their way to a terminal.
type Location struct {
	PC       uint64
	Function string
	Offset   uint64 // from the start of the function that holds the machine code
	Inlined  bool   // Function was inlined into the next location of the stack
	File     string
	Line     int

	Module       string // the path of the ELF file
	ModuleOffset uint64 // the address as linked, which addr2line takes

	declared int // the line at which Function starts, if DWARF says
}

// String returns the best of "transfer (bank.c:42)", "transfer+0x1c",
// "libc.so.6+0x1234" and the bare address.
func (l Location) String() string {
	switch {
	case l.Function != "" && l.Line > 0:
		return Printable(l.Function) + " (" + l.Source() + ")"
	case l.Function != "" && l.Offset == 0:
		return Printable(l.Function)
	case l.Function != "":
		return fmt.Sprintf("%s+%#x", Printable(l.Function), l.Offset)
	case l.Module != "":
		return fmt.Sprintf("%s+%#x", Printable(filepath.Base(l.Module)), l.ModuleOffset)
	}
	return fmt.Sprintf("%#x", l.PC)
}

// Source returns "bank.c:42", or nothing if the line is not known.
func (l Location) Source() string {
	if l.Line <= 0 {
		return ""
	}
	return Printable(filepath.Base(l.File)) + ":" + strconv.Itoa(l.Line)
}

// Printable makes text from a program safe for a terminal. Control characters,
// invisible ones and invalid UTF-8 become escapes such as \x1b.
func Printable(text string) string {
	if utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return text
	}
	var safe strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if unicode.IsPrint(r) && (r != utf8.RuneError || size > 1) {
			safe.WriteRune(r)
		} else {
			quoted := strconv.Quote(text[:size])
			safe.WriteString(quoted[1 : len(quoted)-1])
		}
		text = text[size:]
	}
	return safe.String()
}

// PrintableText is like Printable, but keeps tabs and the ends of lines.
func PrintableText(text string) string {
	var safe strings.Builder
	for {
		end := strings.IndexAny(text, "\t\n")
		if end < 0 {
			return safe.String() + Printable(text)
		}
		safe.WriteString(Printable(text[:end]) + text[end:end+1])
		text = text[end+1:]
	}
}
