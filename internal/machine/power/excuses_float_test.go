package power

import (
	"math"
	"regexp"
	"strings"

	"github.com/powertm/powertm/internal/machine/power/ieee"
)

// matching returns the names of the rows that match any of the patterns.
func matching(patterns ...string) string {
	pattern := regexp.MustCompile("^(" + strings.Join(patterns, "|") + ")$")
	var names []string
	for _, d := range definitions {
		if pattern.MatchString(d.name) {
			names = append(names, d.name)
		}
	}
	return strings.Join(names, " ")
}

const cr1 = 0xf << 24

func (s *state) fpscr() ieee.Status { return ieee.Status(s.FPSCR) }

func (t *trial) operandB() ieee.Float { return ieee.Float(t.before.VSR[t.before.insn().b].Hi) }

func isDecimalSpecial(f ieee.Float) bool { return f.Abs()>>59 == 0b1111 }

// keeps reports whether we left some bits of the FPSCR as they were.
func (t *trial) keeps(bits ieee.Status) bool { return (t.before.fpscr()^t.ours.fpscr())&bits == 0 }

// recompute runs our instruction with no exception pending, and without some options.
func (t *trial) recompute(without ieee.Mode) (ieee.Float, ieee.Status) {
	c, in := &CPU{}, t.before.insn()
	c.VSR, c.FPSCR = t.before.VSR, uint64(t.before.fpscr()&(ieee.RN|ieee.DRN))
	in.imm &^= uint64(without)
	in.exec(c, in)
	return c.fpr(in.t), c.fpscr()
}

func always(*trial) bool { return true }

func raises(exceptions ieee.Status) func(*trial) bool {
	return func(t *trial) bool {
		_, raised := t.recompute(0)
		return raised&exceptions != 0
	}
}

// statusIf excuses some bits of the FPSCR, and their copies in CR1.
func statusIf(bits ieee.Status, applies func(*trial) bool) func(*trial) {
	return func(t *trial) {
		wrong := (t.ours.fpscr() ^ t.qemu.fpscr()) & bits
		if wrong == 0 || !applies(t) {
			return
		}
		if wrong&ieee.Exceptions != 0 {
			wrong |= (t.ours.fpscr() ^ t.qemu.fpscr()) & ieee.FX
		}
		t.qemu.FPSCR ^= uint64(wrong)
		if t.before.insn().imm&fpRecords != 0 {
			t.qemu.CR ^= uint64(wrong) >> 4 & cr1
		}
	}
}

func discardIf(applies func(*trial) bool) func(*trial) {
	return func(t *trial) {
		if applies(t) {
			t.discard()
		}
	}
}

// enableExceptions sometimes enables exceptions that are not yet pending.
func enableExceptions(g generator, s *state) {
	if g.oneIn(3) {
		s.FPSCR = uint64(s.fpscr()&^(ieee.Exceptions|ieee.VX) | ieee.Status(g.Uint32())&ieee.Enables)
	}
}

func smallSingles(g generator, s *state) {
	for b, i := lanes[uint32](&s.VSR[s.insn().b]), 0; i < len(b); i++ {
		b[i] = math.Float32bits(4*g.Float32() - 2)
	}
}

// excuseLastBits allows an error of 2^-18, relative to the result or to 1.
func excuseLastBits(t *trial) {
	target := t.before.insn().t
	ours, qemu := lanes[uint32](&t.ours.VSR[target]), lanes[uint32](&t.qemu.VSR[target])
	for i := range ours {
		x, y := ieee.Widen(ours[i]).Host(), ieee.Widen(qemu[i]).Host()
		if !math.IsInf(x, 0) && math.Abs(x-y) <= 0x1p-18*max(math.Abs(x), 1) {
			qemu[i] = ours[i]
		}
	}
}

func excuseLanesAfterInvalid(t *trial) {
	in := t.before.insn()
	source, name := t.before.VSR[in.b], in.op.name // xvcv, sp or dp, s or u, x, w or d, s
	to := map[string]ieee.Integer{"sxws": ieee.Int32, "uxws": ieee.Uint32, "sxds": ieee.Int64, "uxds": ieee.Uint64}[name[6:]]
	singles, words := name[4:6] == "sp", 2
	if singles && name[8] == 'w' {
		words = 1
	}
	var afterNaN, afterInvalid bool
	for end := 4; end > 0; end -= words {
		f := ieee.Float(lanes[uint64](&source)[(end-1)/2])
		if singles {
			f = ieee.Widen(lanes[uint32](&source)[end-1])
		}
		if afterNaN || afterInvalid && f.IsNaN() {
			copy(lanes[uint32](&t.qemu.VSR[in.t])[end-words:end], lanes[uint32](&t.ours.VSR[in.t])[end-words:])
		}
		afterNaN = afterNaN || f.IsNaN()
		afterInvalid = afterInvalid || ieee.TowardZero.ToInteger(f, to).Raised&ieee.VXCVI != 0
	}
}
