package symbols

import (
	"slices"
	"strings"
)

// isInstance reports whether the full name of an instance of a template or a
// generic function answers to a name that gives some of its arguments.
func isInstance(full, name string) bool {
	full, name = plainSpelling(full), plainSpelling(name)
	for _, form := range []string{full, withoutReceiverMarks.Replace(full)} {
		for i, depth := 0, 0; i < len(form); i++ {
			if (i == 0 || depth == 0 && strings.IndexByte(":/", form[i-1]) >= 0) && spellsOut(form[i:], name) {
				return true
			}
			depth += nesting(form[i])
		}
	}
	return false
}

func nesting(c byte) int {
	switch c {
	case '<', '[':
		return 1
	case '>', ']':
		return -1
	}
	return 0
}

var plainWords = strings.NewReplacer(" ", "", "std::__cxx11::", "std::", "go.shape.", "", "std::string_view", "std::basic_string_view<char>",
	"std::string", "std::basic_string<char>", "unsigned int", "unsigned", "const", "")

// plainSpelling drops what people, compilers and the demangler write differently.
func plainSpelling(name string) string { return plainWords.Replace(shortened(name)) }

var defaultArguments = []string{"std::allocator<", "std::char_traits<", "std::less<", "std::hash<", "std::equal_to<", "std::default_delete<"}

// spellsOut reports whether full is name, but for whole lists of arguments and
// the library's default ones, which name may leave out.
func spellsOut(full, name string) bool {
	for full != "" {
		switch {
		case name != "" && full[0] == name[0]:
			full, name = full[1:], name[1:]
		case nesting(full[0]) > 0:
			full = pastArguments(full)
		case full[0] == ',' && slices.ContainsFunc(defaultArguments, func(start string) bool { return strings.HasPrefix(full[1:], start) }):
			full = pastArguments(full)
		default:
			return false
		}
	}
	return name == ""
}

// pastArguments returns what follows the first list of arguments in text.
func pastArguments(text string) string {
	for i, depth := 0, 0; i < len(text); i++ {
		if depth += nesting(text[i]); depth == 0 && nesting(text[i]) < 0 {
			return text[i+1:]
		}
	}
	return ""
}
