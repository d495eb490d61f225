package cli

import (
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/powertm/powertm/internal/run/program"
)

// SortTestFlags lets the flags of go test stand anywhere after --test, among those
// of the set, as they may around a package. It returns the set's own, then "--", the
// package and go test's. Where both have a name, as with cpu, one dash means go test's.
// A command line without --test comes back as it is.
func SortTestFlags(args []string, set *pflag.FlagSet) []string {
	var own, pkg, theirs []string
	for rest, tests := args, false; len(rest) > 0; {
		word, n := rest[0], ownFlagLength(rest, set)
		goFlag := program.TestFlagLength(rest)
		switch {
		case !tests && n == 0:
			return args
		case word == "--" && pkg == nil:
			return slices.Concat(own, rest, theirs)
		case word == "-args":
			theirs, n = append(theirs, rest...), len(rest)
		case tests && goFlag > 0 && (n == 0 || !strings.HasPrefix(word, "--") && word != "-c" && word != "-p"):
			theirs, n = append(theirs, rest[:goFlag]...), goFlag
		case n > 0:
			own, tests = append(own, rest[:n]...), tests || word == "--test" || word == "-test"
		case pkg != nil:
			theirs, n = append(theirs, word), 1
		case strings.HasPrefix(word, "-"):
			own, n = append(own, word), 1 // for the set to complain of
		default:
			pkg, n = rest[:1], 1
		}
		if rest = rest[n:]; len(rest) == 0 && tests {
			if pkg == nil {
				pkg = []string{"."}
			}
			return slices.Concat(own, []string{"--"}, pkg, theirs)
		}
	}
	return args
}

// ownFlagLength returns how many of the first words make one of the set's flags, or 0.
func ownFlagLength(words []string, set *pflag.FlagSet) int {
	name, _, hasValue := strings.Cut(strings.TrimLeft(words[0], "-"), "=")
	flag := set.Lookup(name)
	if len(name) == 1 {
		flag = set.ShorthandLookup(name)
	}
	switch {
	case words[0] == "--help" || words[0] == "-h":
		return 1
	case flag == nil || !strings.HasPrefix(words[0], "-"):
		return 0
	case flag.NoOptDefVal == "" && !hasValue:
		return min(2, len(words))
	}
	return 1
}
