package power

import (
	"strings"

	"github.com/powertm/powertm/internal/machine/power/isa"
	"github.com/powertm/powertm/internal/machine/power/weak"
)

// A flow is what the weak memory model needs to know of an instruction. One that
// names too much only hides some reordering. One that names too little would
// show reordering that POWER forbids.
type flow struct {
	weak.Flow
	barrier func(*weak.Thread)
	strict  bool // it is half of an atomic update
}

func (b *block) dataFlow() []flow {
	if b.flows == nil {
		b.flows = make([]flow, len(b.insns))
		for i := range b.insns {
			b.flows[i] = flowOf(&b.insns[i])
		}
	}
	return b.flows
}

// A flowRule fills in the flow of an instruction, whose T, A and B fields name the given GPRs.
type flowRule func(f *flow, in *insn, t, a, b weak.Registers)

var flowRules = map[string]flowRule{}

func flows(names string, rule flowRule) {
	for name := range strings.FieldsSeq(names) {
		flowRules[name] = rule
	}
}

func flowOf(in *insn) (f flow) {
	if in.invalid {
		return f
	}
	name := in.op.name
	rule := flowRules[name]
	switch {
	case rule != nil:
	case strings.HasPrefix(name, "l") || strings.HasPrefix(name, "st"):
		rule = accessFlow
	case in.op.facility == fixedPoint || in.op.facility == transactional || movesToGPR(name):
		rule = anyFlow
	default:
		rule = vectorFlow
	}
	// Decoding may have put other things in the instruction's own copies of the fields.
	rule(&f, in, weak.GPR(uint8(in.word>>21)), weak.GPR(uint8(in.word>>16)), weak.GPR(uint8(in.word>>11)))
	return f
}

func movesToGPR(name string) bool {
	return strings.HasPrefix(name, "mfv") && name != "mfvscr" || strings.HasPrefix(name, "vextu") ||
		strings.HasSuffix(name, "zlsbb") || strings.HasPrefix(name, "xsxexp") || strings.HasPrefix(name, "xsxsig")
}

// anyFlow is right for whatever computes no more than its fields name.
func anyFlow(f *flow, in *insn, t, a, b weak.Registers) {
	const rest = weak.CR | weak.XER | weak.OtherSPRs | weak.Vectors
	f.Sources, f.Merged = t|a|b|weak.GPR(uint8(in.word>>6))|rest, t|a|rest
}

func vectorFlow(f *flow, in *insn, _, a, b weak.Registers) {
	f.Sources, f.Merged = weak.Vectors, weak.Vectors|weak.CR
	if name := in.op.name; strings.HasPrefix(name, "mtv") || strings.HasPrefix(name, "xsiexp") {
		f.Sources |= a | b
	}
}

// orZero gives (RA|0).
func orZero(a weak.Registers) weak.Registers { return a &^ weak.GPR(0) }

func accessFlow(f *flow, in *insn, t, a, b weak.Registers) {
	name := in.op.name
	if f.Address = orZero(a); in.word&fieldPrimary == primary(31) {
		f.Address |= b
	}
	if strings.HasSuffix(name, "u") || strings.HasSuffix(name, "ux") {
		f.Updated = a
	}
	if name == "lq" || name == "lqarx" || name == "stq" || name == "stqcx." {
		t |= t << 1
	}
	switch loads := name[0] == 'l'; {
	case in.op.facility != fixedPoint && loads:
		f.Merged = weak.Vectors
	case in.op.facility != fixedPoint:
		f.Sources = weak.Vectors
	case loads:
		f.Results = t
	default:
		f.Sources = t
	}
	if strings.HasSuffix(name, "cx.") {
		f.Merged = weak.CR
	}
	f.strict = strings.HasSuffix(name, "cx.") || strings.HasSuffix(name, "arx")
}

func init() {
	const everyGPR = weak.CR - 1
	// The bit that is Rc in some forms is an operand in others, where it does no harm.
	recording := func(f *flow, in *insn) {
		if in.rc() || strings.HasSuffix(in.op.name, ".") {
			f.Merged |= weak.CR
		}
	}
	// compute is the rule for a result in T or A. The operands are any of "tab",
	// "0" for (RA|0), and "c" and "C" for a carry in and out.
	compute := func(result byte, operands string) flowRule {
		return func(f *flow, in *insn, t, a, b weak.Registers) {
			fields := map[rune]weak.Registers{'t': t, 'a': a, 'b': b, '0': orZero(a), 'c': weak.XER}
			for _, operand := range operands {
				f.Sources |= fields[operand]
			}
			f.Results = fields[rune(result)]
			if overflows := result == 't' && in.word&(fieldPrimary|isa.FieldOE) == primary(31)|isa.FieldOE; overflows || strings.Contains(operands, "C") {
				f.Merged |= weak.XER
			}
			recording(f, in)
		}
	}
	flows("addi addis", compute('t', "0"))
	flows("mulli neg", compute('t', "a"))
	flows("addic addic. subfic", compute('t', "aC"))
	flows("addme subfme addze subfze", compute('t', "acC"))
	flows("addc subfc", compute('t', "abC"))
	flows("adde subfe addex", compute('t', "abcC"))
	flows("add subf mullw mulld mulhw mulhwu mulhd mulhdu divw divwu divd divdu divwe divweu divde divdeu", compute('t', "ab"))
	flows("modsw moduw modsd modud", compute('t', "ab"))
	flows("addpcis darn", compute('t', ""))
	flows("cnttzw cnttzd extswsli", compute('a', "t"))
	flows("andi. andis. ori oris xori xoris extsb extsh extsw cntlzw cntlzd popcntb popcntw popcntd prtyw prtyd", compute('a', "t"))
	flows("rlwinm rldicl rldicr rldic", compute('a', "t"))
	flows("and or xor nand nor eqv andc orc cmpb bpermd rlwnm rldcl rldcr slw srw sld srd", compute('a', "tb"))
	flows("rlwimi rldimi", compute('a', "ta"))
	flows("srawi sradi", compute('a', "tC"))
	flows("sraw srad", compute('a', "tbC"))

	flows("cmpi cmpli", func(f *flow, _ *insn, _, a, _ weak.Registers) { f.Sources, f.Merged = a, weak.CR })
	flows("cmp cmpl cmprb cmpeqb", func(f *flow, _ *insn, _, a, b weak.Registers) { f.Sources, f.Merged = a|b, weak.CR })
	flows("isel", func(f *flow, _ *insn, t, a, b weak.Registers) { f.Sources, f.Results = orZero(a)|b|weak.CR, t })
	flows("maddld maddhd maddhdu", func(f *flow, in *insn, t, a, b weak.Registers) { f.Sources, f.Results = a|b|weak.GPR(in.c), t })
	flows("setb", func(f *flow, _ *insn, t, _, _ weak.Registers) { f.Sources, f.Results = weak.CR, t })
	flows("mfcr mfocrf", func(f *flow, _ *insn, t, _, _ weak.Registers) { f.Sources, f.Results = weak.CR|weak.XER, t })
	flows("mtcrf mtocrf", func(f *flow, _ *insn, t, _, _ weak.Registers) { f.Sources, f.Merged = t, weak.CR })
	flows("mfspr mftb", func(f *flow, in *insn, t, _, _ weak.Registers) { f.Sources, f.Results = sprOf(in), t })
	flows("mtspr", func(f *flow, in *insn, t, _, _ weak.Registers) {
		if f.Sources, f.Merged = t, sprOf(in); f.Merged != weak.OtherSPRs {
			f.Results = f.Merged
		}
	})

	flows("tw td tabortwc. tabortdc.", func(f *flow, _ *insn, _, a, b weak.Registers) { f.Sources, f.Merged = a|b, weak.Control })
	flows("twi tdi tabortwci. tabortdci. tabort.", func(f *flow, _ *insn, _, a, _ weak.Registers) { f.Sources, f.Merged = a, weak.Control })
	branch := func(target weak.Registers) flowRule {
		return func(f *flow, in *insn, _, _, _ weak.Registers) {
			f.Sources, f.Merged = target, weak.Control
			if in.t&isa.BOIgnoreCR == 0 {
				f.Sources |= weak.CR | weak.XER // a comparison copies SO
			}
			if in.t&isa.BOIgnoreCTR == 0 {
				f.Sources |= weak.CTR
			}
		}
	}
	flows("bc", branch(0))
	flows("bclr", branch(weak.LR))
	flows("bcctr", branch(weak.CTR))
	flows("bctar", branch(weak.OtherSPRs))
	flows("b sc scv crand cror crxor crnand crnor creqv crandc crorc mcrf tbegin. tend. tsr. tcheck dcbt dcbtst icbt",
		func(*flow, *insn, weak.Registers, weak.Registers, weak.Registers) {})

	flows("dcbz dcbst dcbf icbi", func(f *flow, _ *insn, _, a, b weak.Registers) { f.Address = orZero(a) | b })
	flows("lvsl lvsr", func(f *flow, _ *insn, _, a, b weak.Registers) { f.Sources, f.Merged = a|b, weak.Vectors })
	flows("lmw stmw lswi lswx stswi stswx", func(f *flow, _ *insn, _, _, _ weak.Registers) {
		f.Address, f.Merged = everyGPR|weak.XER, everyGPR
	})

	flows("lwat ldat stwat stdat", func(f *flow, in *insn, t, a, _ weak.Registers) {
		f.Address, f.Sources, f.Merged, f.strict = orZero(a), t|weak.GPR(in.t+1)|weak.GPR(in.t+2), t, true
	})

	flows("isync", func(f *flow, _ *insn, _, _, _ weak.Registers) { f.barrier = (*weak.Thread).Isync })
	flows("eieio", func(f *flow, _ *insn, _, _, _ weak.Registers) { f.barrier = (*weak.Thread).Eieio })
	flows("sync", func(f *flow, in *insn, _, _, _ weak.Registers) {
		const lightweight = 1
		if f.barrier = (*weak.Thread).Sync; in.t&3 == lightweight {
			f.barrier = (*weak.Thread).Lwsync
		}
	})
}

func sprOf(in *insn) weak.Registers {
	switch isa.SPRIn(in.word) {
	case isa.SPRLR:
		return weak.LR
	case isa.SPRCTR:
		return weak.CTR
	case isa.SPRXER:
		return weak.XER
	}
	return weak.OtherSPRs
}
