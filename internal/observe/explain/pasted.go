package explain

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/powertm/powertm/htm"
)

// Explain puts in words whatever a person has pasted: all that [Parse] takes, a
// reason of the software methods, or the kernel's report of a TM Bad Thing.
func Explain(input string) (string, error) {
	if cause, ok := parseSoftware(input); ok {
		return describeSoftware(cause), nil
	}
	if at := badThing.FindStringIndex(input); at != nil {
		line, _, _ := strings.Cut(input[at[1]:], "\n")
		return describeBadThing(line), nil
	}
	value, err := Parse(input)
	if err != nil {
		return "", err
	}
	return Describe(value), nil
}

const number = `(-?(?:0x)?[0-9a-f_]+)(?:u?l{0,2})\b`

// The ways in which debuggers and logs show a value, in lower case.
var (
	registerLine = regexp.MustCompile(`(?m)\b(texasru?)[ \t]+0x([0-9a-f]+)(?:[ \t]+(?:-?\d+\b|\[)|[ \t]+-?0x)`)
	labelled     = regexp.MustCompile(`\b(texasru?)\b["']?(?: is)?[ \t]*[:=]?[ \t]*"?(?:((?:0x)?[0-9a-f]{8})[ :]([0-9a-f]{8})\b|` + number + `)`)
	printed      = regexp.MustCompile(`(?m)(?:\$\d+|^)[ \t]*=[ \t]*(?:\([^)]*\)[ \t]*)?` + number)
	bothBases    = regexp.MustCompile(`^(0x[0-9a-f]+)[ \t]+-?\d{9,}$`)
)

// valueIn finds the value in what surrounds it. It is padded to the register's
// width if the context says which register that is.
func valueIn(text string) string {
	if m := registerLine.FindStringSubmatch(text); m != nil {
		width := 16
		if m[1] == "texasru" {
			width = 8
			m[2] = m[2][max(len(m[2])-width, 0):]
		}
		return "0x" + strings.Repeat("0", max(width-len(m[2]), 0)) + m[2]
	}
	if m := labelled.FindStringSubmatch(text); m != nil {
		return m[2] + m[3] + m[4]
	}
	for _, form := range []*regexp.Regexp{printed, bothBases} {
		if m := form.FindStringSubmatch(text); m != nil {
			return m[1]
		}
	}
	return text
}

var (
	badThing       = regexp.MustCompile(`(?i)\bbad[ _-]?thing\b`)
	badThingFields = regexp.MustCompile(`(?i)\b(at|msr|tm_scratch)[ =:]+(?:0x)?([0-9a-f]{1,16})\b`)
)

func describeBadThing(line string) string {
	paragraphs := []string{"TM Bad Thing exception", wrap(
		"This is no failed transaction. The processor met a TM instruction, or a change of transaction state, " +
			"that the state it was in forbids: tend. while suspended, treclaim. outside a transaction, trechkpt. inside one, " +
			"a write to TEXASR, TFHAR or TFIAR inside one, or a return from an interrupt into a state that cannot follow.")}
	var fields []string
	for _, m := range badThingFields.FindAllStringSubmatch(line, 3) {
		n, _ := strconv.ParseUint(m[2], 16, 64) // the pattern has bounded it
		switch name := strings.ToLower(m[1]); name {
		case "at":
			fields = append(fields, fmt.Sprintf("  %-11s %#x, the instruction", name, n))
		case "msr":
			fields = append(fields, fmt.Sprintf("  %-11s %v\n  %11s the state at that instruction", name, htm.MSR(n), ""))
		default:
			fields = append(fields, fmt.Sprintf("  %-11s %v\n  %11s the state that the kernel last set out to return to", name, htm.MSR(n), ""))
		}
	}
	if fields != nil {
		paragraphs = append(paragraphs, strings.Join(fields, "\n"))
	}
	return strings.Join(append(paragraphs, wrap(
		"What to do: If Linux logged it, the instruction was the kernel's, and that is a bug in the kernel, though a program may "+
			"provoke it, often with a signal context whose MSR it has changed. Update the kernel, or boot with ppc_tm=off. "+
			"A program that does such a thing itself gets SIGILL instead, and nothing is logged.")), "\n\n") + "\n"
}
