package power

import (
	"encoding/binary"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

func TestNoWordMatchesTwoRows(t *testing.T) {
	for i, d := range definitions {
		if d.bits&^d.form.fixed != 0 || d.form.fixed&d.form.operands != 0 {
			t.Errorf("%s: its bits %08x and its operands %08x do not fit its form %08x", d.name, d.bits, d.form.operands, d.form.fixed)
		}
		for _, other := range definitions[:i] {
			if d.since == other.since && (d.bits^other.bits)&d.form.fixed&other.form.fixed == 0 || d.name == other.name {
				t.Errorf("%s and %s overlap", d.name, other.name)
			}
		}
	}
}

// FuzzExecute runs arbitrary words, which must not panic or overrun the budget.
func FuzzExecute(f *testing.F) {
	testenv.LimitMinimizing(f)
	g := newGenerator("fuzz")
	for range cases(64) {
		var code []byte
		for range 32 {
			code = binary.LittleEndian.AppendUint32(code, g.word(pick(g, definitions...))^1<<g.IntN(64))
		}
		f.Add(code, g.Uint64())
	}
	f.Fuzz(func(t *testing.T, code []byte, salt uint64) {
		const budget, maxCode = 100, 1024
		code = code[:min(len(code), maxCode)]
		g, r := newGenerator(string(binary.LittleEndian.AppendUint64(nil, salt))), newRig(t)
		s := g.state()
		for i := range s.GPR {
			s.GPR[i] = pick(g, g.integer(64), 0, windowAddr+g.Uint64N(windowSize), slotAddr)
		}
		r.restore(s)
		r.must(r.Space.Poke(slotAddr, code))
		for offset := range uint64(len(code) / 4) {
			r.PC = slotAddr + 4*offset
			before := r.Retired()
			if r.Run(budget).Kind != NoTrap {
				r.Assist()
			}
			if n := r.Retired() - before; n > budget+1 {
				t.Fatalf("ran %d instructions on a budget of %d", n, budget)
			}
		}
	})
}
