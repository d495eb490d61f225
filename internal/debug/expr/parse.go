package expr

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// An Expr is a parsed expression.
type Expr func(Env) (Value, error)

// Limits on an expression.
const (
	maxTokens  = 4096
	maxNesting = 200
)

// Eval parses and evaluates text.
func Eval(text string, env Env) (Value, error) {
	e, err := Parse(text, env)
	if err != nil {
		return Value{}, err
	}
	return e(env)
}

// Parse parses text. It needs env to tell a cast from a variable in brackets.
func Parse(text string, env Env) (Expr, error) {
	p := newParser(text, env)
	e := p.assignment()
	if p.token != "" {
		p.fail()
	}
	return e, p.err
}

// evalList evaluates expressions that commas part.
func evalList(text string, env Env) ([]Value, error) {
	p := newParser(text, env)
	list := p.list()
	if p.token != "" {
		p.fail()
	}
	if p.err != nil {
		return nil, p.err
	}
	return list(env)
}

// A parser keeps its first error, and from then on sees no more tokens.
type parser struct {
	env           Env
	golang        bool
	token         string // "" at the end
	rest          string
	tokens, depth int
	err           error
}

func newParser(text string, env Env) *parser {
	p := &parser{env: env, golang: env.Style().Go, rest: text}
	p.advance()
	return p
}

var tokenPattern = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^(?s:0[xX]\w*|\d+\.?\d*[eE][-+]\d+|\.?\d[\w.]*|\$\$?\w*|(?:::)?[\pL_](?:[\pL\d_]|::)*|` +
		`'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|\+\+|--|->|<<=?|>>=?|&&|\|\||[-+*/%&|^<>=!]=|.)`)
})

func (p *parser) advance() (previous string) {
	previous, p.rest = p.token, strings.TrimSpace(p.rest)
	p.token = tokenPattern().FindString(p.rest)
	p.rest = p.rest[len(p.token):]
	if p.tokens++; p.tokens > maxTokens {
		p.failWith(fmt.Errorf("the expression has more than %d tokens", maxTokens))
	}
	return previous
}

func (p *parser) failWith(err error) {
	if p.err == nil {
		p.err = err
	}
	p.token, p.rest = "", ""
}

func (p *parser) fail() {
	p.failWith(fmt.Errorf("a syntax error in expression, near `%.40s'", symbols.Printable(p.token+p.rest)))
}

func (p *parser) accept(token string) bool {
	if p.token != token {
		return false
	}
	p.advance()
	return true
}

func (p *parser) expect(token string) {
	if !p.accept(token) {
		p.fail()
	}
}

func constant(v Value) Expr { return func(Env) (Value, error) { return v, nil } }

// then applies f to the value of e.
func (e Expr) then(f func(Value, Env) (Value, error)) Expr {
	return func(env Env) (Value, error) {
		v, err := e(env)
		if err != nil {
			return Value{}, err
		}
		return f(v, env)
	}
}

// with applies f to the values of e and other.
func (e Expr) with(other Expr, f func(a, b Value, env Env) (Value, error)) Expr {
	return e.then(func(a Value, env Env) (Value, error) {
		return other.then(func(b Value, env Env) (Value, error) { return f(a, b, env) })(env)
	})
}

func (p *parser) list() func(Env) ([]Value, error) {
	items := []Expr{p.assignment()}
	for p.accept(",") {
		items = append(items, p.assignment())
	}
	return func(env Env) ([]Value, error) {
		values := make([]Value, len(items))
		for i, item := range items {
			var err error
			if values[i], err = item(env); err != nil {
				return nil, err
			}
		}
		return values, nil
	}
}

func (p *parser) conditional(test Expr) Expr {
	yes := p.assignment()
	p.expect(":")
	no := p.assignment()
	return test.then(func(v Value, env Env) (Value, error) {
		if truth, err := v.True(env); err != nil {
			return Value{}, err
		} else if truth {
			return yes(env)
		}
		return no(env)
	})
}

// stepped applies ++ or --. After its operand, it yields the old value.
func stepped(operand Expr, op string, after bool) Expr {
	return operand.then(func(place Value, env Env) (Value, error) {
		old := place.Snapshot(env)
		next, err := operate(op[:1], old, FromBits(Int, 1), env)
		if err == nil {
			next, err = place.Set(next, env)
		}
		if after {
			return old, err
		}
		return next, err
	})
}

func (p *parser) assignment() Expr {
	left := p.binary(1)
	if p.accept("?") {
		return p.conditional(left)
	}
	op, assigns := strings.CutSuffix(p.token, "=")
	if !assigns {
		return left
	}
	p.advance()
	return left.with(p.assignment(), func(place, source Value, env Env) (_ Value, err error) {
		if op != "" {
			if source, err = operate(op, place, source, env); err != nil {
				return Value{}, err
			}
		}
		return place.Set(source, env)
	})
}

func (p *parser) binary(least int) Expr {
	left, precedence := p.unary(), precedence
	if p.golang {
		precedence = goPrecedence
	}
	for precedence[p.token] >= least {
		op := p.advance()
		right := p.binary(precedence[op] + 1)
		if op == "&&" || op == "||" {
			left = logical(op == "||", left, right)
		} else {
			left = left.with(right, func(a, b Value, env Env) (Value, error) { return operate(op, a, b, env) })
		}
		if precedence[op] <= precedence["<"] {
			left = p.truth(left)
		}
	}
	return left
}

// truth gives the result of a test the type that it has in the language.
func (p *parser) truth(test Expr) Expr {
	if !p.golang {
		return test
	}
	return test.then(func(v Value, env Env) (Value, error) { return v.Convert(Bool, env) })
}

// logical evaluates right only unless left's truth is the decisive one.
func logical(decisive bool, left, right Expr) Expr {
	truthOf := func(v Value, env Env) (Value, error) {
		truth, err := v.True(env)
		return FromBits(Int, bit(truth)), err
	}
	return left.then(func(v Value, env Env) (Value, error) {
		if truth, err := v.True(env); err != nil || truth == decisive {
			return FromBits(Int, bit(truth)), err
		}
		return right.then(truthOf)(env)
	})
}

func (p *parser) unary() Expr {
	defer func() { p.depth-- }()
	if p.depth++; p.depth > maxNesting {
		p.failWith(fmt.Errorf("the expression is nested more than %d deep", maxNesting))
	}
	if slices.Contains([]string{"-", "+", "!", "~", "*", "&", "sizeof"}, p.token) || p.golang && p.token == "^" {
		op := p.advance()
		if op == "sizeof" {
			if t := p.typeBetween("(", ")"); t != nil {
				return constant(FromBits(UnsignedLong, t.Size))
			}
		}
		result := p.unary().then(func(v Value, env Env) (Value, error) { return unary(op, v, env) })
		if op == "!" {
			return p.truth(result)
		}
		return result
	}
	if op := p.token; p.accept("++") || p.accept("--") {
		return stepped(p.unary(), op, false)
	}
	if t := p.goConversion(); t != nil {
		return p.postfix(p.primary().then(func(v Value, env Env) (Value, error) { return v.Convert(t, env) }))
	}
	if t := p.typeBetween("(", ")"); t != nil {
		return p.unary().then(func(v Value, env Env) (Value, error) { return v.Convert(t, env) })
	}
	if t := p.typeBetween("{", "}"); t != nil {
		return p.unary().then(func(v Value, env Env) (Value, error) {
			addr, err := v.Uint(env)
			return At(t, addr), err
		})
	}
	return p.postfix(p.primary())
}

func (p *parser) postfix(e Expr) Expr {
	for {
		switch {
		case p.accept("["):
			e = p.subscript(e)
			p.expect("]")
		case p.accept(".") || p.accept("->"):
			e = p.selector(e)
		case p.token == "++" || p.token == "--":
			e = stepped(e, p.advance(), true)
		case p.token == "(":
			p.failWith(errCall)
		default:
			return e
		}
	}
}

// subscript parses what is in the brackets of e[i] or e[low:high].
func (p *parser) subscript(e Expr) Expr {
	index := constant(FromBits(Int, 0))
	if p.token != ":" {
		index = p.assignment()
	}
	if !p.accept(":") {
		return e.with(index, subscript)
	}
	var end Expr
	if p.token != "]" {
		end = p.assignment()
	}
	return e.with(index, func(v, start Value, env Env) (Value, error) {
		low, err := start.Uint(env)
		if err != nil {
			return Value{}, err
		} else if end == nil {
			return slice(v, low, nil, env)
		}
		return end.then(func(end Value, env Env) (Value, error) {
			high, err := end.Uint(env)
			if err != nil {
				return Value{}, err
			}
			return slice(v, low, &high, env)
		})(env)
	})
}

// selector parses what follows a dot: a member, a method's call, or a type in brackets.
func (p *parser) selector(e Expr) Expr {
	if p.accept("(") {
		name := ""
		for p.token != ")" && p.token != "" {
			name += strings.Trim(p.advance(), "'")
		}
		p.expect(")")
		return e.then(func(v Value, env Env) (Value, error) { return assert(v, name, env) })
	}
	name := p.identifier()
	if !p.accept("(") {
		return e.then(func(v Value, env Env) (Value, error) { return v.memberOrStatic(name, env) })
	}
	if p.token != ")" && name == "Get" { // of a Var, whose transaction is the thread's
		p.assignment()
	}
	if !p.accept(")") {
		p.failWith(errCall)
	}
	return e.then(func(v Value, env Env) (Value, error) { return method(name, v, env) })
}

// atName reports whether a dot and a name come next, and no call of that.
func (p *parser) atName() bool {
	trial := *p
	return trial.accept(".") && isIdentifier(trial.advance()) && trial.token != "("
}

func isIdentifier(token string) bool {
	token = strings.TrimPrefix(token, "::")
	return token != "" && (token[0] == '_' || token[0] >= 'a' && token[0] <= 'z' || token[0] >= 'A' && token[0] <= 'Z' || token[0] >= 0x80)
}

func (p *parser) identifier() string {
	if !isIdentifier(p.token) {
		p.fail()
	}
	return p.advance()
}

func (p *parser) primary() Expr {
	switch token := p.token; {
	case p.accept("("):
		defer p.expect(")")
		return p.assignment()
	case slices.Contains([]string{"len", "cap", "$_streq"}, token) && strings.HasPrefix(strings.TrimSpace(p.rest), "("):
		p.advance()
		p.expect("(")
		defer p.expect(")")
		list := p.list()
		return func(env Env) (Value, error) {
			args, err := list(env)
			if err != nil {
				return Value{}, err
			}
			return builtin(token, args, env)
		}
	case len(token) > 1 && token[0] == '"':
		p.advance()
		return constant(literal(Unescape(token[1 : len(token)-1])))
	case isIdentifier(token):
		parts := []string{p.advance()}
		for p.atName() && p.accept(".") {
			parts = append(parts, p.identifier())
		}
		return func(env Env) (Value, error) { return dotted(parts, env) }
	case strings.HasPrefix(token, "$"):
		p.advance()
		return func(env Env) (Value, error) { return env.Dollar(token[1:]) }
	case len(token) > 2 && token[0] == '\'':
		p.advance()
		quoted := token[1 : len(token)-1]
		if strings.HasPrefix(p.token, "::") {
			quoted += p.advance()
		} else if char := Unescape(quoted); len(char) == 1 {
			return constant(FromBits(Char, uint64(char[0])))
		}
		return func(env Env) (Value, error) { return dotted([]string{quoted}, env) }
	case strings.ContainsAny(token, "0123456789"):
		v, ok := number(p.advance())
		if !ok {
			p.failWith(fmt.Errorf("invalid number %.40q", token))
		} else if p.golang && (v.Type == Int || v.Type == UnsignedInt) {
			v = FromBits(Long, widen(v.Bytes, false))
		}
		return constant(v)
	}
	p.fail()
	return nil
}

// dotted evaluates a.b.c, whose first dots may be those of a Go package.
func dotted(parts []string, env Env) (Value, error) {
	for n := range parts {
		v, ok := env.Symbol(strings.Join(parts[:n+1], "."))
		if members := parts[n+1:]; ok && (len(members) == 0 || v.Type.Kind != symbols.Code) {
			v = v.referent(env)
			var err error
			for i := 0; i < len(members) && err == nil; i++ {
				v, err = v.memberOrStatic(members[i], env)
			}
			return v, err
		}
	}
	name := strings.Join(parts, ".")
	if bits, ok := map[string]uint64{"true": 1, "false": 0}[name]; ok {
		return FromBits(Bool, bits), nil
	}
	if name == "nil" || name == "NULL" || name == "nullptr" {
		return FromBits(nilType, 0), nil
	}
	return Value{}, fmt.Errorf("no symbol %.80q in current context", name)
}

func number(token string) (Value, bool) {
	token = strings.ToLower(token)
	digits := strings.TrimRight(token, "ul")
	n, err := strconv.ParseUint(digits, 0, 64)
	if err != nil {
		x, err := strconv.ParseFloat(strings.TrimSuffix(token, "f"), 64)
		return fromFloat(Double, x), err == nil && strings.ContainsAny(token, ".e")
	}
	unsigned, long := strings.Contains(token[len(digits):], "u"), strings.Contains(token[len(digits):], "l")
	switch {
	case n <= math.MaxInt32 && !unsigned && !long:
		return FromBits(Int, n), true
	case n <= math.MaxUint32 && !long && (unsigned || digits[0] == '0'):
		return FromBits(UnsignedInt, n), true
	case n <= math.MaxInt64 && !unsigned:
		return FromBits(Long, n), true
	}
	return FromBits(UnsignedLong, n), true
}
