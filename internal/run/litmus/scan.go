package litmus

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A token is a word, a number or a sign. Its text is empty at the end of the file.
type token struct {
	text string
	line int
}

func (t token) String() string {
	if t.text == "" {
		return "the end of the file"
	}
	return fmt.Sprintf("%.40q", t.text)
}

func (t token) is(text string) bool { return strings.EqualFold(t.text, text) }

func (t token) isName() bool {
	first, _ := utf8.DecodeRuneInString(t.text)
	return first == '_' || unicode.IsLetter(first)
}

// fail abandons the test. Parse turns the panic into its error.
func (t token) fail(format string, args ...any) {
	panic(&Error{t.line, fmt.Sprintf(format, args...)})
}

// number reads decimal, even with leading zeros, or hex after 0x.
func (t token) number() (value uint64, ok bool) {
	digits, negative := strings.CutPrefix(strings.ToLower(t.text), "-")
	digits, hex := strings.CutPrefix(digits, "0x")
	base := 10
	if hex {
		base = 16
	}
	value, err := strconv.ParseUint(digits, base, 64)
	if negative {
		value = -value
	}
	return value, err == nil
}

// A scanner cuts a file into tokens.
type scanner struct {
	rest  string
	line  int
	ahead []token
}

func (s *scanner) advance(n int) string {
	taken := s.rest[:n]
	s.rest, s.line = s.rest[n:], s.line+strings.Count(taken, "\n")
	return taken
}

// skipPast skips what is between two marks, which may nest.
func (s *scanner) skipPast(open, closing string) {
	start := token{open, s.line}
	s.advance(len(open))
	for depth := 1; depth > 0; {
		switch {
		case s.rest == "":
			start.fail("this %s is never closed: add %s", open, closing)
		case strings.HasPrefix(s.rest, closing):
			s.advance(len(closing))
			depth--
		case strings.HasPrefix(s.rest, open):
			s.advance(len(open))
			depth++
		default:
			s.advance(1)
		}
	}
}

// skipBlank skips space, comments, and the blocks of options for herdtools' pictures.
func (s *scanner) skipBlank() {
	for {
		s.advance(len(s.rest) - len(strings.TrimLeftFunc(s.rest, unicode.IsSpace)))
		switch {
		case strings.HasPrefix(s.rest, "(*"):
			s.skipPast("(*", "*)")
		case strings.HasPrefix(s.rest, "<<"):
			s.skipPast("<<", ">>")
		default:
			return
		}
	}
}

// take returns the characters up to the first that does not belong.
func (s *scanner) take(belongs func(rune) bool) string {
	return s.advance(len(s.rest) - len(strings.TrimLeftFunc(s.rest, belongs)))
}

func inWord(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) || r == '_' || r == '.' }

func (s *scanner) scan() token {
	last := s.line
	s.skipBlank()
	first, size := utf8.DecodeRuneInString(s.rest)
	t := token{line: s.line}
	switch {
	case s.rest == "":
		t.line = last
	case strings.HasPrefix(s.rest, `/\`), strings.HasPrefix(s.rest, `\/`), strings.HasPrefix(s.rest, "=>"),
		strings.HasPrefix(s.rest, "=="), strings.HasPrefix(s.rest, "!="), strings.HasPrefix(s.rest, "<>"):
		t.text = s.advance(2)
	case inWord(first) || first == '%' || first == '-':
		t.text = s.advance(size) + s.take(inWord)
	default:
		t.text = s.advance(size)
	}
	return t
}

func (s *scanner) peekAt(n int) token {
	for len(s.ahead) <= n {
		s.ahead = append(s.ahead, s.scan())
	}
	return s.ahead[n]
}

func (s *scanner) peek() token { return s.peekAt(0) }

func (s *scanner) next() token {
	t := s.peek()
	s.ahead = s.ahead[1:]
	return t
}

// accept takes the next token if it is one of the given ones.
func (s *scanner) accept(texts ...string) bool {
	for _, text := range texts {
		if s.peek().is(text) {
			s.next()
			return true
		}
	}
	return false
}

func (s *scanner) expect(text, purpose string) {
	if !s.accept(text) {
		s.peek().fail("expected %q %s, not %v", text, purpose, s.peek())
	}
}
