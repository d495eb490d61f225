package expr

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// ParseType returns the type that text names, if it names one.
func ParseType(text string, env Env) (*symbols.Type, bool) {
	if t, ok := env.TypeNamed(text); ok && strings.Contains(text, "<") { // elsewhere a template needs quotes
		return t, true
	}
	p := newParser(text, env)
	t := p.typeName()
	return t, t != nil && p.token == "" && p.err == nil
}

// typeBetween parses a type in brackets, or else consumes nothing and returns nil.
func (p *parser) typeBetween(left, right string) *symbols.Type {
	trial := *p
	if trial.accept(left) {
		if t := trial.typeName(); t != nil && trial.accept(right) {
			*p = trial
			return t
		}
	}
	return nil
}

// goConversion parses the type of T(x) or (*T)(x), or else consumes nothing and returns nil.
func (p *parser) goConversion() *symbols.Type {
	if !p.golang {
		return nil
	}
	trial := *p
	isPointer := trial.accept("(")
	if isPointer && !trial.accept("*") || !isIdentifier(trial.token) && !strings.HasPrefix(trial.token, "'") {
		return nil
	}
	name := strings.Trim(trial.advance(), "'")
	if trial.accept(".") {
		name += "." + trial.advance()
	}
	if isPointer && !trial.accept(")") || trial.token != "(" || name == "len" || name == "cap" {
		return nil
	}
	t, ok := p.env.TypeNamed(name)
	if !ok {
		return nil
	}
	if *p = trial; isPointer {
		return symbols.PointerTo(t)
	}
	return t
}

func (p *parser) typeName() *symbols.Type {
	var words []string
	for isIdentifier(p.token) || len(p.token) > 2 && p.token[0] == '\'' {
		word := strings.TrimPrefix(strings.Trim(p.advance(), "'"), "::")
		for p.accept(".") {
			word += "." + p.advance()
		}
		if word != "const" && word != "volatile" {
			words = append(words, word)
		}
	}
	t := builtinType(words)
	if name := strings.Join(words, " "); t == nil && name != "" {
		// A class shares its name with its constructors.
		if v, found := p.env.Symbol(name); found && v.Type.Kind != symbols.Code {
			return nil
		}
		if t, _ = p.env.TypeNamed(name); t == nil && len(words) == 2 {
			t, _ = p.env.TypeNamed(words[1]) // C++ needs no "struct"
		}
	}
	for t != nil && p.accept("*") {
		t = symbols.PointerTo(t)
	}
	var lengths []uint64
	for t != nil && p.accept("[") {
		n, err := strconv.ParseUint(p.advance(), 0, 32)
		if lengths = append(lengths, n); err != nil || !p.accept("]") {
			return nil
		}
	}
	for _, n := range slices.Backward(lengths) {
		t = symbols.ArrayOf(t, n)
	}
	return t
}

var sizedInteger = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^(u?)int(8|16|32|64)(?:_t)?$`) })

// builtinType knows the types that a program without debugging information needs.
func builtinType(words []string) *symbols.Type {
	name := strings.Join(words, " ")
	if match := sizedInteger().FindStringSubmatch(name); match != nil {
		bits, _ := strconv.Atoi(match[2])
		return integerType(name, uint64(bits/8), match[1] == "")
	}
	signed := !slices.Contains(words, "unsigned")
	size := slices.DeleteFunc(slices.Clone(words), func(w string) bool { return w == "signed" || w == "unsigned" || w == "int" })
	switch strings.Join(size, " ") {
	case "":
		if name != "" {
			return integerType(name, 4, signed)
		}
	case "char":
		return &symbols.Type{Kind: symbols.Char, Name: name, Size: 1, Signed: signed}
	case "short":
		return integerType(name, 2, signed)
	case "long", "long long":
		return integerType(name, 8, signed)
	case "float":
		return Float
	case "double":
		return Double
	case "bool":
		return Bool
	case "void":
		return symbols.Void
	}
	return nil
}
