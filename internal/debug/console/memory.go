package console

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/disasm"
	"github.com/powertm/powertm/internal/debug/expr"
)

// maxExamined limits the items of one x, and the instructions of one disassemble.
const maxExamined = 1 << 16

// An examination is the form of an x command. The next one goes on from it.
type examination struct {
	format     byte
	size, next uint64
	started    bool
}

// parse reads "4xg", and returns the count.
func (e *examination) parse(flags string) (int, error) {
	letters := strings.TrimLeft(flags, "0123456789")
	count, err := strconv.Atoi(cmp.Or(flags[:len(flags)-len(letters)], "1"))
	if err != nil || count > maxExamined {
		return 0, fmt.Errorf("the count is at most %d", maxExamined)
	}
	format, size := cmp.Or(e.format, 'x'), uint64(0)
	for _, letter := range []byte(letters) {
		if i := strings.IndexByte("bhwg", letter); i >= 0 {
			size = 1 << i
		} else if format = letter; !strings.Contains(expr.Formats+"i", string(letter)) {
			return 0, fmt.Errorf(`undefined output format %q; try "help x"`, string(letter))
		}
	}
	switch {
	case format == 'a' || format == 'f' && cmp.Or(size, 8) != 4:
		size = 8
	case format == 'c':
		size = cmp.Or(size, 1)
	}
	e.format, e.size = format, cmp.Or(size, e.size, 4)
	return count, nil
}

func examine(c *Console, args string) error {
	e, env := &c.examined, c.session.Env()
	flags, text := cutFlags(args)
	flags, backwards := strings.CutPrefix(flags, "-")
	count, err := e.parse(flags)
	if err != nil {
		return err
	}
	if backwards && (e.format == 's' || e.format == 'i' && c.session.Arch() != debug.Power()) {
		return errors.New("items of no fixed size cannot be counted backwards")
	}
	if text != "" {
		addr, err := addressOf(text, env)
		if err != nil {
			return err
		}
		e.next, e.started = addr, true
	} else if !e.started {
		return errors.New("argument required (starting display address)")
	}
	c.repeat = fmt.Sprint("x/", count)
	if backwards {
		size := e.size
		if e.format == 'i' {
			size = 4
		}
		c.repeat, e.next = fmt.Sprint("x/-", count), e.next-uint64(count)*size
		defer func(start uint64) { e.next = start }(e.next)
	}
	for count > 0 && err == nil {
		var shown int
		shown, err = c.examineRow(env, count)
		count, err = count-shown, cmp.Or(err, c.ctx.Err())
	}
	return err
}

// addressOf evaluates an address. A struct stands for where it is.
func addressOf(text string, env *debug.Env) (uint64, error) {
	v, err := env.Eval(text)
	if err != nil {
		return 0, err
	}
	if v.InMemory && v.Type.Kind == symbols.Struct {
		return v.Addr, v.Err
	}
	return v.Uint(env)
}

// examineRow shows a row of at most count items, and returns how many.
func (c *Console) examineRow(env *debug.Env, count int) (int, error) {
	e := &c.examined
	label := expr.Address(env, e.next)
	switch e.format {
	case 'i':
		in, ok := disasm.Decode(c.session.Arch().Machine, env, e.next)
		if !ok {
			return 0, expr.AccessError{Addr: e.next}
		}
		c.printf("%s%s:\t%s\n", c.marker(e.next), label, instructionText(in, env))
		e.next = in.Next()
		return 1, nil
	case 's':
		text, size := expr.CString(env, e.next)
		if size == 0 {
			return 0, expr.AccessError{Addr: e.next}
		}
		c.printf("%s:\t%s\n", label, text)
		e.next += size
		return 1, nil
	}
	t, letter := &symbols.Type{Kind: symbols.Integer, Size: e.size, Signed: true}, e.format
	switch letter {
	case 'f':
		t.Kind = symbols.Float
	case 'x':
		letter = 'z'
	}
	var items []string
	var err error
	for len(items) < min(count, 8, int(16/e.size)) && err == nil {
		v := expr.At(t, e.next).Snapshot(env)
		if err = v.Err; err == nil {
			items, e.next = append(items, expr.FormatMember(v, letter, env)), e.next+e.size
		}
	}
	if len(items) > 0 {
		c.printf("%s:\t%s\n", label, strings.Join(items, "\t"))
	}
	return len(items), err
}

func (c *Console) marker(addr uint64) string {
	if f, _, err := c.session.Frame(); err == nil && f.PC == addr {
		return "=> "
	}
	return "   "
}

func instructionText(in disasm.Instruction, env *debug.Env) string {
	if label := env.Label(in.Target); in.Target != 0 && label != "" {
		return in.Text + " <" + label + ">"
	}
	return in.Text
}

// codeRange reads disassemble's arguments. name is that of a whole function.
func (c *Console) codeRange(args string) (start, end uint64, name string, err error) {
	env := c.session.Env()
	from, to, isRange := strings.Cut(args, ",")
	if functions := c.session.Symbols.Functions(strings.Trim(args, "'")); args != "" && len(functions) > 0 {
		start = functions[0].Start
	} else if start, err = env.Uint(cmp.Or(from, "$pc")); err != nil {
		return 0, 0, "", err
	}
	if isRange {
		length, relative := strings.CutPrefix(strings.TrimSpace(to), "+")
		if end, err = env.Uint(length); relative {
			end += start
		}
		return start, end, "", err
	}
	if fn, ok := c.session.Symbols.FunctionAt(start); ok {
		return fn.Start, fn.End, fn.Name, nil
	}
	const withoutSymbols = 64
	return start, start + withoutSymbols, "", nil
}

func disassemble(c *Console, args string) error {
	flags, args := cutFlags(args)
	if strings.Trim(flags, "rsm") != "" {
		return errors.New("invalid disassembly modifier; use /r or /s")
	}
	start, end, name, err := c.codeRange(args)
	if err != nil {
		return err
	}
	if end < start || end-start > 4*maxExamined {
		return fmt.Errorf("give a range of 0 to %d bytes", 4*maxExamined)
	}
	if name != "" {
		c.printf("Dump of assembler code for function %s:\n", symbols.Printable(name))
	} else {
		c.printf("Dump of assembler code from %#x to %#x:\n", start, end)
	}
	env, shown := c.session.Env(), ""
	for addr := start; addr < end && c.ctx.Err() == nil; {
		in, ok := disasm.Decode(c.session.Arch().Machine, env, addr)
		if !ok {
			return expr.AccessError{Addr: addr}
		}
		if l := c.session.Symbols.Locate(addr); strings.ContainsAny(flags, "sm") && l.Line > 0 && l.Source() != shown {
			shown = l.Source()
			c.printf("%s\n", c.sourceLine(l))
		}
		label, raw := "", ""
		if name != "" {
			label = fmt.Sprintf(" <+%d>", addr-start)
		} else if env.Label(addr) != "" {
			label = " <" + env.Label(addr) + ">"
		}
		if strings.Contains(flags, "r") {
			raw = fmt.Sprintf("% x\t", in.Bytes)
		}
		c.printf("%s0x%016x%s:\t%s%s\n", c.marker(addr), addr, label, raw, instructionText(in, env))
		addr = in.Next()
	}
	c.printf("End of assembler dump.\n")
	return c.ctx.Err()
}
