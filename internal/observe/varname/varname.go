// Package varname decides which names from a program stand for one variable.
package varname

import "strings"

// Runtime stands for every variable of a transactional runtime's own, whose
// names would mean nothing to its users.
const Runtime = "(the runtime's state)"

// GoRuntime stands for the data of Go's scheduler, allocator and collector.
const GoRuntime = "(the Go runtime's state)"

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
