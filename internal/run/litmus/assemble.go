package litmus

import (
	"slices"
	"strconv"
	"strings"

	"github.com/powertm/powertm/internal/machine/power"
)

// A statement is one cell of the program's table.
type statement []token

// A mnemonic is a way to write an instruction.
type mnemonic struct {
	base string // the processor's name for it
	bits uint32 // the operands that the mnemonic implies
	// operands has a letter for each:
	//	t a b  a register, in that field
	//	m      a register, in both T and B
	//	i u    a signed or an unsigned 16-bit number
	//	n      a signed one, which is negated
	//	T B C E  a 5-bit number, in that field (E follows C)
	//	d q    an address like 8(r2), whose offset for q is a multiple of 4
	//	f      a CR field to set, which may be left out
	//	c      a CR field to test, which may be left out
	//	l L    a label, for a conditional branch or for another
	//	0 1 5  a flag in the last bit, or in the last or the first of T, which may be left out
	operands string
	records  bool // it may end with a dot
}

var mnemonics = func() map[string]mnemonic {
	const t, a = 1 << 21, 1 << 16
	all := map[string]mnemonic{
		"li": {base: "addi", operands: "ti"}, "lis": {base: "addis", operands: "ti"}, "subi": {base: "addi", operands: "tan"},
		"mr": {base: "or", operands: "am", records: true}, "not": {base: "nor", operands: "am", records: true},
		"sub": {base: "subf", operands: "tba", records: true}, "nop": {base: "ori"},
		"cmpw": {base: "cmp", operands: "fab"}, "cmpd": {base: "cmp", bits: t, operands: "fab"},
		"cmplw": {base: "cmpl", operands: "fab"}, "cmpld": {base: "cmpl", bits: t, operands: "fab"},
		"cmpwi": {base: "cmpi", operands: "fai"}, "cmpdi": {base: "cmpi", bits: t, operands: "fai"},
		"cmplwi": {base: "cmpli", operands: "fau"}, "cmpldi": {base: "cmpli", bits: t, operands: "fau"},
		"lwsync": {base: "sync", bits: t}, "hwsync": {base: "sync"},
		"tsuspend.": {base: "tsr."}, "tresume.": {base: "tsr.", bits: t}, "tendall.": {base: "tend.", bits: 16 * t},
	}
	for i, pair := range [][]string{{"blt", "bge", "bnl"}, {"bgt", "ble", "bng"}, {"beq", "bne"}} {
		all[pair[0]] = mnemonic{base: "bc", bits: 12*t | uint32(i)*a, operands: "cl"}
		for _, opposite := range pair[1:] {
			all[opposite] = mnemonic{base: "bc", bits: 4*t | uint32(i)*a, operands: "cl"}
		}
	}
	for _, group := range []struct {
		names, operands string
		records         bool
	}{
		{"add subf mullw mulld divw divwu divd divdu", "tab", true},
		{"and or xor nand nor eqv andc orc slw srw sraw sld srd", "atb", true},
		{"neg", "ta", true}, {"extsb extsh extsw", "at", true}, {"srawi", "atB", true}, {"rlwinm rlwimi", "atBCE", true},
		{"addi addis mulli", "tai", false}, {"ori oris xori xoris andi. andis.", "atu", false},
		{"lbz lhz lha lwz lwzu stb sth stw stwu", "td", false}, {"ld ldu lwa std stdu", "tq", false},
		{"lbzx lhzx lhax lwzx lwax ldx stbx sthx stwx stdx stbcx. sthcx. stwcx. stdcx.", "tab", false},
		{"lbarx lharx lwarx ldarx", "tab0", false},
		{"dcbf dcbst dcbz icbi", "ab", false}, {"mfcr", "t", false},
		{"sync", "1", false}, {"isync eieio", "", false}, {"b", "L", false},
		{"tbegin. tsr.", "1", false}, {"tend.", "5", false}, {"tabort.", "a", false}, {"tcheck", "f", false},
		{"tabortwc. tabortdc.", "Tab", false}, {"tabortwci. tabortdci.", "TaB", false},
	} {
		for name := range strings.FieldsSeq(group.names) {
			all[name] = mnemonic{base: name, operands: group.operands, records: group.records}
		}
	}
	return all
}()

// lookUp also accepts an instruction without the dot that it always has.
func lookUp(name token) mnemonic {
	text := strings.ToLower(name.text)
	for _, spelling := range []string{text, text + "."} {
		if m, ok := mnemonics[spelling]; ok {
			return m
		}
	}
	m := mnemonics[strings.TrimSuffix(text, ".")]
	if !m.records {
		name.fail("%v is not an instruction that a litmus test may use", name)
	}
	m.bits |= 1
	return m
}

// assemble makes the thread's code, which ends with a system call.
func (t *thread) assemble(column []statement) {
	labels := map[string]int{}
	var instructions []statement
	for _, s := range column {
		for ; len(s) >= 2 && s[1].is(":"); s = s[2:] {
			if _, again := labels[s[0].text]; again {
				s[0].fail("this thread already has a label %v", s[0])
			}
			labels[s[0].text] = len(instructions)
		}
		if len(s) > 0 {
			if instructions = append(instructions, s); len(instructions) > MaxInstructions {
				s[0].fail("a thread may have at most %d instructions", MaxInstructions)
			}
		}
	}
	t.allocate(slices.Concat(instructions...))
	for _, s := range instructions {
		t.code, t.lines = append(t.code, t.encode(s, labels)), append(t.lines, s[0].line)
	}
	end, _ := power.Encoding("sc")
	t.code = append(t.code, end)
}

// allocate gives each symbolic register a real one that the code does not name.
func (t *thread) allocate(tokens []token) {
	t.symbolic = map[string]int{}
	free := 32
	for _, name := range tokens {
		if _, done := t.symbolic[name.text]; done || !strings.HasPrefix(name.text, "%") {
			continue
		}
		for free--; slices.ContainsFunc(tokens, func(other token) bool { return other.is("r" + strconv.Itoa(free)) }); {
			free--
		}
		if free < 1 {
			name.fail("no register is left for %v", name)
		}
		t.symbolic[name.text] = free
	}
}

func (t *thread) register(name token) int {
	if n, ok := t.symbolic[name.text]; ok {
		return n
	}
	n, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(name.text), "r"), 10, 5)
	if err != nil {
		name.fail("expected a register from r0 to r31, not %v", name)
	}
	return int(n)
}

func (t *thread) encode(s statement, labels map[string]int) uint32 {
	name, m := s[0], lookUp(s[0])
	word, _ := power.Encoding(m.base)
	rest := scanner{ahead: s[1:len(s):len(s)], line: name.line}
	rest.accept("+", "-") // a hint for a branch
	for i, operand := range m.operands {
		isField := strings.HasPrefix(strings.ToLower(rest.peek().text), "cr") && (operand == 'f' || len(s) > 2)
		if strings.ContainsRune("fc", operand) && !isField || strings.ContainsRune("015", operand) && rest.peek().text == "" {
			continue
		}
		if rest.peek().text == "" {
			name.fail("%v needs more operands", name)
		}
		word |= t.operand(operand, &rest, labels)
		if i < len(m.operands)-1 && rest.peek().text != "" {
			rest.expect(",", "between the operands")
		}
	}
	if extra := rest.peek(); extra.text != "" {
		name.fail("%v is followed by %v, which is more than it takes: is a | or a ; missing?", name, extra)
	}
	word |= m.bits
	if _, valid := power.LevelOf(word); !valid {
		name.fail("POWER does not allow %v with these operands", name)
	}
	return word
}

// operand reads one, and returns its bits of the instruction.
func (t *thread) operand(letter rune, s *scanner, labels map[string]int) uint32 {
	const fieldT, fieldA, fieldB = 21, 16, 11
	text := s.next()
	switch letter {
	case 't':
		return uint32(t.register(text)) << fieldT
	case 'a':
		return uint32(t.register(text)) << fieldA
	case 'b':
		return uint32(t.register(text)) << fieldB
	case 'm':
		return uint32(t.register(text)) * (1<<fieldT | 1<<fieldB)
	case 'i':
		return text.within(-1<<15, 1<<15-1) & 0xffff
	case 'n':
		return -text.within(1-1<<15, 1<<15) & 0xffff
	case 'u':
		return text.within(0, 1<<16-1)
	case 'T':
		return text.within(0, 31) << fieldT
	case 'B', 'C', 'E':
		return text.within(-16, 31) & 31 << (fieldB - 5*strings.IndexRune("BCE", letter))
	case '0':
		return text.within(0, 1)
	case '1', '5':
		return text.within(0, 1) << (fieldT + letter - '1')
	case 'f':
		return token{text.text[2:], text.line}.within(0, 7) << (fieldT + 2)
	case 'c':
		return token{text.text[2:], text.line}.within(0, 7) << (fieldA + 2)
	case 'l', 'L':
		target, ok := labels[text.text]
		if !ok {
			text.fail("this thread has no label %v", text)
		}
		if letter == 'L' {
			return uint32(4*(target-len(t.code))) & (1<<26 - 1)
		}
		return uint32(4*(target-len(t.code))) & 0xffff
	}
	offset := text.within(-1<<15, 1<<15-1) & 0xffff
	if letter == 'q' && offset%4 != 0 {
		text.fail("the offset %v must be a multiple of 4", text)
	}
	if s.accept(",") { // an old way to write it
		return offset | uint32(t.register(s.next()))<<fieldA
	}
	s.expect("(", "and a register after the offset")
	base := t.register(s.next())
	s.expect(")", "after the register")
	return offset | uint32(base)<<fieldA
}

func (t token) within(least, most int64) uint32 {
	value, ok := t.number()
	if !ok || int64(value) < least || int64(value) > most {
		t.fail("expected a number from %d to %d, not %v", least, most, t)
	}
	return uint32(value)
}
