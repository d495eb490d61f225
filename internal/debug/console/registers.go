package console

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/expr"
)

// A namedRegister is a register of one state, under the name that the user gave.
type namedRegister struct {
	*debug.Register
	state debug.State
	name  string
}

// chooseRegisters reads a list of names. None stands for the common registers,
// and "all" for every one.
func (c *Console) chooseRegisters(args string, state debug.State) (chosen []namedRegister, err error) {
	arch := c.session.Arch()
	if args == "" || args == "all" {
		for i := range arch.Registers {
			if r := &arch.Registers[i]; (r.Class <= debug.Flags || args == "all") && (r.Checkpointed || state == debug.Running) {
				chosen = append(chosen, namedRegister{r, state, r.Name})
			}
		}
		return chosen, nil
	}
	for word := range strings.FieldsSeq(args) {
		name := strings.TrimPrefix(word, "$")
		r, named, ok := arch.Named(name)
		if !ok {
			return nil, fmt.Errorf("invalid register `%.40s'", name)
		}
		if state == debug.Checkpoint && !r.Checkpointed {
			return nil, fmt.Errorf("%s is not part of the checkpoint", r.Name)
		}
		chosen = append(chosen, namedRegister{r, max(state, named), name})
	}
	return chosen, nil
}

func hexOf(v expr.Value, env *debug.Env) string {
	whole := *expr.UnsignedLong
	whole.Size = v.Type.Size
	return expr.FormatMember(expr.Value{Type: &whole, Bytes: v.Bytes}, 'x', env)
}

// inBrackets returns the words that follow a register's value in its String.
func inBrackets(value fmt.Stringer) string {
	_, words, _ := strings.Cut(value.String(), " ")
	return words
}

func inWords(texasr htm.TEXASR) string {
	if texasr.Failed() {
		return inBrackets(texasr)
	}
	if texasr&htm.TEXASRRollbackOnly != 0 {
		return fmt.Sprintf("(no failure, rollback-only, level %d)", texasr.Level())
	}
	return fmt.Sprintf("(no failure, level %d)", texasr.Level())
}

// meaningOf returns a register's value in the form that suits it.
func meaningOf(r *debug.Register, v expr.Value, env *debug.Env) string {
	bits, _ := v.Uint(env)
	switch {
	case r.Name == "msr":
		return inBrackets(htm.MSR(bits))
	case r.Name == "texasr":
		return inWords(htm.TEXASR(bits))
	case r.Name == "eflags":
		words := []string{"["}
		for i, name := range []string{0: "CF", 2: "PF", 4: "AF", 6: "ZF", "SF", "TF", "IF", "DF", "OF"} {
			if bits>>i&1 != 0 && name != "" {
				words = append(words, name)
			}
		}
		return strings.Join(words, " ") + " ]"
	case r.Class == debug.Vector || r.Class == debug.Flags:
		return ""
	}
	return expr.FormatMember(v, 0, env)
}

func (c *Console) showRegisters(args string, state debug.State) error {
	chosen, err := c.chooseRegisters(args, state)
	if err != nil {
		return err
	}
	env := c.session.Env()
	for _, r := range chosen {
		v, err := env.Register(r.Register, r.state)
		if err != nil {
			return err
		}
		c.printf("%s\n", strings.TrimSpace(fmt.Sprintf("%-14s %-19s %s", r.name, hexOf(v, env), meaningOf(r.Register, v, env))))
	}
	return nil
}

func infoRegisters(c *Console, args string) error  { return c.showRegisters(args, debug.Running) }
func infoCheckpoint(c *Console, args string) error { return c.showRegisters(args, debug.Checkpoint) }

func infoStates(c *Console, args string) error {
	return c.showStates(args, func(r *debug.Register) bool { return args != "" || r.Class <= debug.Flags })
}

// showStates shows the registers that differ between the two states, and those that are wanted anyway.
func (c *Console) showStates(args string, wanted func(*debug.Register) bool) error {
	if args == "" {
		args = "all"
	}
	chosen, err := c.chooseRegisters(args, debug.Checkpoint)
	if err != nil {
		return err
	}
	checkpoint, err := c.session.Registers(debug.Checkpoint)
	if err != nil {
		return err
	}
	running, err := c.session.Registers(debug.Running)
	if err != nil {
		return err
	}
	cell := func(r *debug.Register, regs *debug.Registers) string {
		v := r.Get(regs)
		if v.Hi != 0 {
			return fmt.Sprintf("%#x%016x", v.Hi, v.Lo)
		}
		if r.Class == debug.CodePointer {
			return expr.Address(c.session.Env(), v.Lo)
		}
		return fmt.Sprintf("%#x", v.Lo)
	}
	rows := [][]string{{" ", "Register", "Running", "Checkpoint"}}
	for _, r := range chosen {
		if differs := r.Get(running) != r.Get(checkpoint); differs || wanted(r.Register) {
			rows = append(rows, []string{map[bool]string{true: "*", false: " "}[differs], r.name, cell(r.Register, running), cell(r.Register, checkpoint)})
		}
	}
	c.showTable(rows)
	return nil
}

func setCheckpoint(c *Console, args string) error {
	words := strings.FieldsFunc(args, func(r rune) bool { return slices.Contains([]rune(" \t="), r) })
	if len(words) < 2 {
		return errors.New(`give a register and a value, as in "set checkpoint r14 = 7"`)
	}
	chosen, err := c.chooseRegisters(words[0], debug.Checkpoint)
	if err != nil {
		return err
	}
	_, value, _ := strings.Cut(args, words[0])
	return setValue(c, "$"+chosen[0].CheckpointName()+" = "+strings.TrimPrefix(strings.TrimSpace(value), "="))
}
