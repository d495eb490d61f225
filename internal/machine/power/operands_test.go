package power

import (
	"flag"
	"hash/fnv"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/machine/power/ieee"
)

var (
	seed = flag.Uint64("seed", 1, "seed of the random tests")
	soak = flag.Int("soak", 1, "how many times more cases the random tests run")
)

// cases scales the size of a random test.
func cases(n int) int {
	if testing.Short() {
		n = n/16 + 1
	}
	return n * *soak
}

// A generator makes instructions and operands, with a taste for edge cases.
type generator struct{ *rand.Rand }

// newGenerator gives each name its own stream, so that one subtest repeats alone.
func newGenerator(name string) generator {
	hash := fnv.New64()
	hash.Write([]byte(name))
	return generator{rand.New(rand.NewPCG(*seed, hash.Sum64()))}
}

func (g generator) oneIn(n int) bool { return g.IntN(n) == 0 }

func pick[T any](g generator, choices ...T) T { return choices[g.IntN(len(choices))] }

// word returns an encoding of a row, whose registers often coincide.
func (g generator) word(d *definition) uint32 {
	operands := g.Uint32()
	if g.oneIn(4) {
		operands = operands&^fieldImm | uint32(g.integer(16))
	}
	for _, shift := range [...]int{21, 16, 11, 6} {
		if g.oneIn(6) {
			field := pick(g, 0, 1, 31, operands>>21&31, operands>>16&31)
			operands = operands&^(31<<shift) | field<<shift
		}
	}
	return d.bits | operands&d.form.operands
}

// integer returns a number of the given width.
func (g generator) integer(width int) uint64 {
	var value uint64
	switch g.IntN(8) {
	case 0:
		value = uint64(g.IntN(5) - 2)
	case 1:
		value = uint64(g.IntN(260) - 130)
	case 2:
		value = 1<<(width-1) + uint64(g.IntN(3)-1)
	case 3:
		value = pick[uint64](g, 1, math.MaxUint64)<<pick(g, 7, 8, 15, 16, 31, 32, g.IntN(width)) + uint64(g.IntN(3)-1)
	case 4:
		value = uint64(int64(g.Uint64()) >> (63 - g.IntN(width)))
	default:
		value = g.Uint64()
	}
	return value << (64 - width) >> (64 - width)
}

// float returns the bits of a binary floating-point number.
func (g generator) float(exponentBits, fractionBits int) uint64 {
	top := 1<<exponentBits - 1
	bias := top / 2
	var exponent int
	switch g.IntN(8) {
	case 0:
		exponent = pick(g, 0, top)
	case 1:
		exponent = pick(g, 0, 1, 2, top-2, top-1)
	case 2: // the limits of integers and of single precision
		exponent = min(max(bias+pick(g, -150, -127, -1, 23, 31, 52, 63, 127)+g.IntN(3)-1, 0), top)
	case 3:
		exponent = g.IntN(top)
	default:
		exponent = bias + g.IntN(12) - 4
	}
	fraction := g.Uint64()
	switch g.IntN(6) {
	case 0:
		fraction = pick[uint64](g, 0, 0, 1, math.MaxUint64)
	case 1:
		fraction <<= g.IntN(fractionBits)
	case 2:
		fraction = g.integer(fractionBits)
	}
	return (g.Uint64()&1<<exponentBits|uint64(exponent))<<fractionBits | fraction&(1<<fractionBits-1)
}

// packed fills a doubleword with lanes.
func packed(width int, lane func() uint64) (value uint64) {
	for range 64 / width {
		value = value<<(width&63) | lane()
	}
	return value
}

// vectors returns a source of vectors that all have one type of lane.
func (g generator) vectors() func() Vector {
	width := pick(g, 8, 16, 32, 64)
	half := pick(g,
		func() uint64 { return packed(width, func() uint64 { return g.integer(width) }) },
		func() uint64 { return packed(width, func() uint64 { return g.integer(width) }) },
		func() uint64 { return packed(32, func() uint64 { return g.float(8, 23) }) },
		func() uint64 { return g.float(11, 52) },
		func() uint64 { return g.float(11, 52) },
		func() uint64 { return math.Float64bits(float64(math.Float32frombits(uint32(g.float(8, 23))))) },
	)
	return func() Vector { return Vector{Lo: half(), Hi: half()} }
}

// relative returns a value that is equal to another, opposite, or nearly so.
func (g generator) relative(value uint64) uint64 {
	return pick(g, value, value, value, -value, ^value, value+1, value^1<<63, value^1<<g.IntN(64))
}

// fpscr returns a consistent FPSCR with no exception enabled.
func (g generator) fpscr() uint64 {
	const rounding, status, invalidCauses, invalidSummary = 7<<32 | 3, 0x9e07f000, 0x01f80700, 1 << 29
	value := g.Uint64() & pick[uint64](g, 0, rounding, rounding, status, rounding|status, rounding|status|invalidCauses)
	if value&invalidCauses != 0 {
		value |= invalidSummary
	}
	return value
}

// state returns a state in which every register and byte is random.
func (g generator) state() *state {
	s := &state{PC: slotAddr, PPR: DefaultPPR, Setup: nop}
	for i := range s.VSR {
		s.VSR[i] = Vector{Lo: g.Uint64(), Hi: g.Uint64()}
	}
	for i := range s.GPR {
		s.GPR[i] = g.Uint64()
	}
	return s
}

// operands gives new values to all that s.Word may read.
func (g generator) operands(s *state) {
	s.LR, s.CTR, s.TAR = g.integer(64), g.integer(64), g.integer(64)
	s.CR, s.XER, s.VRSAVE = uint64(g.Uint32()), g.Uint64()&0xe00c007f, uint64(g.Uint32())
	s.FPSCR, s.VSCR = g.fpscr(), Vector{Lo: g.Uint64() & pick[uint64](g, DefaultVSCR, DefaultVSCR|vscrSAT)}

	vector := g.vectors()
	gpr, vsr := g.integer(64), vector()
	for _, shift := range [...]int{21, 16, 11, 6} {
		if g.oneIn(6) {
			gpr, vsr = g.relative(gpr), Vector{Lo: g.relative(vsr.Lo), Hi: g.relative(vsr.Hi)}
		} else {
			gpr, vsr = pick(g, g.integer(64), g.integer(64), g.Uint64()<<32|g.integer(32)), vector()
		}
		r := s.Word >> shift & 31
		s.GPR[r], s.VSR[r], s.VSR[firstVR+r] = gpr, vsr, vsr
	}
	for i := range s.Memory {
		if s.Memory[i] = vsr; i%4 == 0 {
			vsr = vector()
		}
		vsr.Lo, vsr.Hi = vsr.Hi, vsr.Lo+1
	}
}

// quadOperands gives T, A and B numbers in binary128, unless B is to be converted to one.
func quadOperands(g generator, s *state) {
	in := s.insn()
	if strings.HasPrefix(in.op.name, "xscv") && strings.HasSuffix(in.op.name, "qp") {
		return
	}
	var v Vector
	for i, r := range [...]uint8{in.b, in.a, in.t} {
		if i > 0 && g.oneIn(4) {
			v = Vector{Lo: g.relative(v.Lo), Hi: v.Hi ^ g.Uint64()<<63}
		} else if v = (Vector{Lo: pick(g, 0, 0, g.integer(64), g.Uint64()<<g.IntN(64)), Hi: g.float(15, 48)}); g.oneIn(6) {
			// The limits of double precision, and of whole numbers.
			v.Hi = ieee.QuadLayout.WithExponent(v.Hi, uint64(16383+pick(g, -1075, -1023, 1023, 112)+g.IntN(3)-1))
		}
		s.VSR[r] = v
	}
}

func nearHalfRange(g generator, s *state) {
	in := s.insn()
	b, exponent := &s.VSR[in.b], func() uint64 { return g.Uint64N(46) - 28 }
	switch {
	case g.oneIn(4):
	case in.op.name == "xscvdphp":
		b.Hi = ieee.DoubleLayout.WithExponent(g.float(11, 52), 1023+exponent())
	default:
		for i := range 4 {
			lanes[uint32](b)[i] = uint32(ieee.SingleLayout.WithExponent(g.float(8, 23), 127+exponent()))
		}
	}
}
