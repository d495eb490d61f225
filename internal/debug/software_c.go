package debug

import (
	"slices"

	"github.com/powertm/powertm/internal/debug/expr"
	"github.com/powertm/powertm/internal/wire"
)

var cRuntime = runtime{
	marker: "itm_restart",
	begin:  "_ITM_beginTransaction", commit: "_ITM_commitTransaction",
	aborts: []string{"itm_restart", "_ITM_abortTransaction"},
	read:   readCAttempt,
	reason: func(in *inspector) (wire.Reason, bool) {
		if in.frame.Function == "itm_restart" {
			return wire.Reason(in.number("reason")), true
		}
		return wire.Cancel, in.number("itm_self->depth == 1 || reason & outerAbort") != 0
	},
	gate: &gate{
		entries: []string{"itm_enter", "serial_begin"},
		resume:  "itm_self->site",
		open:    "itm_self->serial || itm_self->checkpoints.top != itm_self->checkpoints.base",
	},
}

// cDescriptor returns the thread's descriptor, if it is in a transaction.
func cDescriptor(in *inspector) (expr.Value, bool) {
	tx := in.check(in.Eval("*itm_self"))
	return tx, in.uint(in.field(tx, "depth")) > 0
}

// cLog returns the addresses between which a log's entries lie.
func cLog(in *inspector, tx expr.Value, name string) (base, top uint64) {
	return in.uint(in.field(tx, name+".base")), in.uint(in.field(tx, name+".top"))
}

// cSavedRegisters returns the registers of the outermost checkpoint, if it has one.
func cSavedRegisters(in *inspector) (expr.Value, bool) {
	tx, ok := cDescriptor(in)
	if base, top := cLog(in, tx, "checkpoints"); !ok || base == top {
		return expr.Value{}, false
	}
	return in.field(tx, "checkpoints.base.registers"), in.err == nil
}

func readCAttempt(in *inspector) *SoftwareTransaction {
	tx, ok := cDescriptor(in)
	if !ok {
		return nil
	}
	t := &SoftwareTransaction{
		Runtime: "libitm",
		Method:  wire.Method(in.uint(in.field(tx, "method"))),
		Depth:   int(in.uint(in.field(tx, "depth"))),
		Attempt: int(in.uint(in.field(tx, "restarts"))) + 1,
	}
	if saved, ok := cSavedRegisters(in); ok {
		t.Restart = in.uint(in.field(saved, "pc"))
	}
	if in.err != nil {
		return nil
	}
	writes := readUndoLog(in, tx, t)
	readReadLog(in, tx, t)
	t.Accesses, t.LogErr = append(t.Accesses, writes...), in.err
	return t
}

// readUndoLog returns the writes, each with the oldest value logged for it. An
// entry is the old bytes in whole words, then their address and size.
func readUndoLog(in *inspector, tx expr.Value, t *SoftwareTransaction) (writes []LoggedAccess) {
	const shownBytes = 256
	base, top := cLog(in, tx, "undo")
	for n := 0; top > base && in.err == nil && n < 1000*maxLogged; n++ {
		addr, size := in.word(top-16), in.word(top-8)
		if size > top-base {
			break
		}
		top -= (size+7)&^7 + 16
		old, now := make([]byte, min(size, shownBytes)), make([]byte, min(size, shownBytes))
		if n >= maxLogged || expr.Read(in, old, top) != nil || expr.Read(in, now, addr) != nil {
			t.Unplaced++
			continue
		}
		for _, part := range slices.Backward(in.session.Parts(addr, old, now, Stack{})) {
			writes = slices.DeleteFunc(writes, func(later LoggedAccess) bool { return later.Addr == part.Addr })
			writes = append(writes, LoggedAccess{part.Name, part.Addr, true, &part.Old, &part.New})
		}
	}
	slices.Reverse(writes)
	return writes
}

// readReadLog adds the reads. The log holds ownership records, each of which
// stands for many stripes of memory, so only the program's globals can be named.
func readReadLog(in *inspector, tx expr.Value, t *SoftwareTransaction) {
	// As record_of in runtime/itm/src/method_ml.h.
	const stripe, scatter, mostStripes = 32, 81007, 1 << 12
	base, top := cLog(in, tx, "reads")
	if base >= top {
		return
	}
	scope, library := in.session.Symbols.Scope(in.frame, in), in.session.Symbols.Functions("itm_restart")[0].Start
	records, ok := scope.LookupIn(library, "itm_records")
	if !ok {
		records, ok = scope.LookupIn(library, "records") // its name in the first release
	}
	count := (top - base) / 8
	unnamed := map[uint64]bool{}
	for i := range min(count, maxLogged) {
		unnamed[in.word(base+8*i)] = true
	}
	read := len(unnamed)
	named := map[uint64]bool{}
	for _, global := range in.session.Symbols.Globals() {
		end := global.Addr + min(global.Type.Size, stripe*mostStripes)
		for addr := global.Addr; ok && records.Type.Len > 0 && addr < end; addr = addr&^(stripe-1) + stripe {
			if record := records.Addr + (addr/stripe+addr>>20*scatter)%records.Type.Len*8; unnamed[record] {
				named[record] = true
				t.Accesses = append(t.Accesses, LoggedAccess{Name: in.session.NameOf(addr), Addr: addr})
			}
		}
	}
	t.Unplaced += read - len(named) + int(count-min(count, maxLogged))
}

// savedRegister returns the field in which libitm on x86-64 keeps a register.
func savedRegister(in *inspector, saved expr.Value, r *Register) expr.Value {
	if name, differs := map[string]string{"rip": "pc", "rsp": "sp"}[r.Name]; differs {
		return in.field(saved, name)
	}
	return in.field(saved, r.Name)
}

// softwareCheckpoint returns the registers with which libitm would restart a
// thread's transaction.
func (s *Session) softwareCheckpoint(id ThreadID) (*Registers, error) {
	regs, err := s.target.Registers(id, Running)
	if err != nil || s.arch != AMD64() || !slices.Contains(s.findRuntimes().runtimes, &cRuntime) {
		return nil, ErrNoTransaction
	}
	in := s.inspect(id)
	saved, ok := cSavedRegisters(in)
	for i := range s.arch.Registers {
		if r := &s.arch.Registers[i]; ok && r.Checkpointed {
			r.Set(regs, vectorOf(savedRegister(in, saved, r).Snapshot(in).Bytes))
		}
	}
	if !ok || in.err != nil {
		return nil, ErrNoTransaction
	}
	return regs, nil
}

func (s *Session) setSoftwareCheckpoint(r *Register, regs *Registers) error {
	in := s.inspect(s.current)
	saved, _ := cSavedRegisters(in)
	_, err := savedRegister(in, saved, r).Set(expr.FromBits(expr.UnsignedLong, r.Get(regs).Lo), in)
	return err
}
