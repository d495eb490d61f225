package remote

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"strings"
	"sync"

	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/ptrace/regset"
)

// A register is one that gdb knows, numbered by its place in the list.
type register struct {
	feature, name, kind string
	size                int
	state               debug.State
	ours                *debug.Register // of which it is the low bytes
}

// registers lists them by the features and names that gdb's manual gives under
// "PowerPC Features".
var registers = sync.OnceValue(func() (all []register) {
	for _, state := range []debug.State{debug.Running, debug.Checkpoint} {
		feature := ""
		add := func(name, ours, kind string, size int) {
			r, _ := debug.Power().Register(ours)
			if state == debug.Running {
				all = append(all, register{feature, name, kind, size, state, r})
			} else if r.Checkpointed && name != "pc" {
				all = append(all, register{"htm." + feature, "c" + name, kind, size, state, r})
			}
		}
		words := func(kind string, size int, names ...string) {
			for _, name := range names {
				add(name, name, kind, size)
			}
		}
		bank := func(name, ours, kind string, size int) {
			for i := range 32 {
				add(fmt.Sprintf(name, i), fmt.Sprint(ours, i), kind, size)
			}
		}
		feature = "core"
		bank("r%d", "r", "uint64", 8)
		words("code_ptr", 8, "pc")
		words("uint64", 8, "msr")
		words("uint32", 4, "cr")
		words("code_ptr", 8, "lr")
		words("uint64", 8, "ctr")
		words("uint32", 4, "xer")
		feature = "fpu"
		bank("f%d", "f", "ieee_double", 8)
		words("uint64", 8, "fpscr")
		feature = "linux"
		words("int64", 8, "orig_r3", "trap")
		feature = "altivec"
		bank("vr%d", "vr", "vec128", 16)
		words("uint32", 4, "vscr", "vrsave")
		feature = "vsx"
		bank("vs%dh", "vs", "uint64", 8) // "h" notwithstanding, the half that no FPR holds
		for _, feature = range []string{"ppr", "dscr", "tar"} {
			words("uint64", 8, feature)
		}
		feature = "htm.spr"
		words("uint64", 8, "tfhar", "texasr", "tfiar")
	}
	return all
})

const vectorTypes = `<vector id="floats" type="ieee_single" count="4"/><vector id="words" type="int32" count="4"/>` +
	`<vector id="halves" type="int16" count="8"/><vector id="bytes" type="int8" count="16"/>` +
	`<union id="vec128"><field name="uint128" type="uint128"/><field name="v4_float" type="floats"/><field name="v4_int32" type="words"/>` +
	`<field name="v8_int16" type="halves"/><field name="v16_int8" type="bytes"/></union>`

// description returns target.xml.
func description() string {
	var xml strings.Builder
	xml.WriteString(`<?xml version="1.0"?><target><architecture>powerpc:common64</architecture><osabi>GNU/Linux</osabi>`)
	all := registers()
	for i, r := range all {
		if i == 0 || all[i-1].feature != r.feature {
			fmt.Fprintf(&xml, `<feature name="org.gnu.gdb.power.%s">`, r.feature)
			if r.size == 16 {
				xml.WriteString(vectorTypes)
			}
		}
		// A checkpoint comes and goes, so gdb must not put it back after it calls a function.
		fmt.Fprintf(&xml, `<reg name="%s" bitsize="%d" type="%s"`, r.name, 8*r.size, r.kind)
		if r.state == debug.Checkpoint {
			xml.WriteString(` save-restore="no"`)
		}
		if xml.WriteString("/>"); i == len(all)-1 || all[i+1].feature != r.feature {
			xml.WriteString("</feature>")
		}
	}
	return xml.String() + "</target>"
}

// states returns both of the thread's states. One that it lacks is nil.
func (c *connection) states() (both [2]*debug.Registers) {
	for state := range both {
		if regs, err := c.Target.Registers(c.thread(), debug.State(state)); err == nil {
			both[state] = regs
		}
	}
	if c.atGlobalEntry && c.thread() == c.stop.Thread {
		both[debug.Running].Power.NIP -= localEntry
	}
	return both
}

var le = binary.LittleEndian

func (r register) bytes(regs *debug.Registers) []byte {
	v := r.ours.Get(regs)
	return le.AppendUint64(le.AppendUint64(nil, v.Lo), v.Hi)
}

// encode gives a register that is not available as x's.
func (r register) encode(states [2]*debug.Registers) string {
	if states[r.state] == nil {
		return strings.Repeat("xx", r.size)
	}
	return hex.EncodeToString(r.bytes(states[r.state])[:r.size])
}

func (r register) decode(states [2]*debug.Registers, text string) bool {
	value, err := hex.DecodeString(text)
	if err != nil || len(value) != r.size || states[r.state] == nil {
		return false
	}
	b := r.bytes(states[r.state])
	copy(b, value)
	r.ours.Set(states[r.state], regset.Vector{Lo: le.Uint64(b), Hi: le.Uint64(b[8:])})
	return true
}

func (c *connection) readRegisters(string) string {
	var text strings.Builder
	states := c.states()
	for _, r := range registers() {
		text.WriteString(r.encode(states))
	}
	return text.String()
}

func (c *connection) writeRegisters(text string) string {
	states := c.states()
	for _, r := range registers() {
		if len(text) < 2*r.size || !r.decode(states, text[:2*r.size]) && r.state == debug.Running {
			return failed
		}
		text = text[2*r.size:]
	}
	if states[debug.Checkpoint] != nil {
		if err := c.Target.SetRegisters(c.thread(), debug.Checkpoint, states[debug.Checkpoint]); err != nil {
			return failed
		}
	}
	return result(c.Target.SetRegisters(c.thread(), debug.Running, states[debug.Running]))
}

func numbered(text string) (register, bool) {
	if n, valid := numbers(text, 1); valid && n[0] < uint64(len(registers())) {
		return registers()[n[0]], true
	}
	return register{}, false
}

func (c *connection) readRegister(number string) string {
	if r, valid := numbered(number); valid {
		return r.encode(c.states())
	}
	return failed
}

func (c *connection) writeRegister(rest string) string {
	number, value, _ := strings.Cut(rest, "=")
	states := c.states()
	if r, valid := numbered(number); valid && r.decode(states, value) {
		if r.name == "pc" {
			c.diverted = c.thread()
		}
		return result(c.Target.SetRegisters(c.thread(), r.state, states[r.state]))
	}
	return failed
}
