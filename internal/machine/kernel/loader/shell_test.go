package loader

import (
	"slices"
	"testing"
)

func TestPlainCommand(t *testing.T) {
	for command, want := range map[string][]string{
		"./a":                        {"./a"},
		` /b/c  -x=1 'd $e'"f g" ""`: {"/b/c", "-x=1", "d $ef g", ""},
		"":                           nil,
		"echo a":                     nil,
		"A=/b ./c":                   nil,
		"./a >b":                     nil,
		"./a; ./b":                   nil,
		"./a\n./b":                   nil,
		"./a *":                      nil,
		"./a ~":                      nil,
		"./a #b":                     nil,
		`./a "$b"`:                   nil,
		"./a 'b":                     nil,
	} {
		if got := (&Start{ExecName: "/bin/sh", Args: []string{"sh", "-c", "--", command}}).PlainCommand(); !slices.Equal(got, want) {
			t.Errorf("%q gives %q, want %q", command, got, want)
		}
	}
}
