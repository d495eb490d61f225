// Package varname decides which names from a program stand for one variable.
package varname

import "strings"

// Runtime stands for every variable of a transactional runtime's own, whose
// names would mean nothing to its users.
const Runtime = "(the runtime's state)"

// These stand for other memory whose layout the program cannot change.
const (
	GoRuntime = "(the Go runtime's state)"
	Allocator = "(the allocator's state)"
	Library   = "(the C library's state)"
)

// Foreign reports whether a name is one of the constants above.
func Foreign(name string) bool {
	return name == Runtime || name == GoRuntime || name == Allocator || name == Library
}

// Array drops the indexes and the offset from a name, so that all the elements
// of an array have the same: "a[3].b" becomes "a[].b", and "a+24" becomes "a".
func Array(name string) string {
	name, _, _ = strings.Cut(name, "+")
	if !strings.Contains(name, "[") {
		return name
	}
	inside := false
	return strings.Map(func(r rune) rune {
		if inside = r == '[' || inside && r != ']'; inside && r != '[' {
			return -1
		}
		return r
	}, name)
}

// Anonymous names an object of which only the type is known, as in "(a tm.Var)".
func Anonymous(typeName string) string {
	typeName, _, _ = strings.Cut(typeName, "[")
	if typeName == "" {
		return ""
	}
	return "(a " + typeName[strings.LastIndex(typeName, "/")+1:] + ")"
}

// Whole returns the variable or type of which a name is a part: "a" for "a[3].b",
// and "main.a" for Go's "main.a.b".
func Whole(name string, isGo bool) string {
	start := 0
	if isGo && !strings.HasPrefix(name, "(") {
		qualifier := name[:strings.IndexAny(name+"[", "[")]
		start = strings.LastIndex(qualifier, "/") + 1
		start += strings.Index(qualifier[start:], ".") + 1
	}
	if end := strings.IndexAny(name[start:], ".[+-"); end > 0 && name[0] != '(' {
		return name[:start+end]
	}
	return name
}

// SameArray returns the like of "t.rows[]", if two names are of different elements of that.
func SameArray(a, b string) (array string, ok bool) {
	n := 0
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	open := strings.LastIndex(a[:n], "[")
	if a == b || open < 0 || strings.Contains(a[open:n], "]") {
		return "", false
	}
	return Array(a[:open]) + "[]", true
}
