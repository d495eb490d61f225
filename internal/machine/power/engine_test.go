package power

import (
	"errors"
	"os"
	"path/filepath"
	"runtime/debug"
	"testing"

	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power/isa"
)

func onEachEngine(t *testing.T, test func(*testing.T, *rig)) {
	for name, engine := range map[string]Engine{"translate": Translate, "interpret": Interpret} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.machine.Engine = engine
			test(t, r)
		})
	}
}

// loop writes a loop of some words, which counts its turns in r3.
func (r *rig) loop(addr uint64, body ...uint32) {
	back := row("b").bits | -uint32(4*len(body)+4)&0x3fffffc
	r.writeCode(addr, append(append([]uint32{encode("addi", 3, 3, 0) | 1}, body...), back)...)
	r.PC = addr
}

func TestBudgetIsExact(t *testing.T) {
	onEachEngine(t, func(t *testing.T, r *rig) {
		r.loop(slotAddr, nop, nop, nop, nop, nop)
		for budget, total := 1, uint64(0); budget < 100; budget++ {
			r.Run(budget)
			if total += uint64(budget); r.Retired() != total || r.PC != slotAddr+4*(total%7) || r.GPR[3] != (total+6)/7 {
				t.Fatalf("after %d instructions: retired %d, PC %#x, %d turns", total, r.Retired(), r.PC, r.GPR[3])
			}
		}
	})
}

func TestTruncatedFileFaultsPrecisely(t *testing.T) {
	onEachEngine(t, func(t *testing.T, r *rig) {
		defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
		file, err := os.Create(filepath.Join(t.TempDir(), "mapped"))
		r.must(0, err)
		defer file.Close()
		r.must(0, file.Truncate(memory.PageSize))
		shared, err := r.pool.SharedFile(int(file.Fd()), true)
		r.must(0, err)
		defer shared.Release()
		r.must(0, r.Space.Map(memory.Region{Start: dataAddr, End: dataAddr + memory.PageSize, Access: memory.Write, Backing: shared}))
		defer r.Space.Release()

		r.GPR[4] = dataAddr
		r.loop(slotAddr, encode("std", 3, 4, 0)|8)
		r.Run(3000)
		r.must(0, file.Truncate(0))
		trap := r.Run(3000)
		if !errors.Is(trap.Err, memory.ErrBeyondFile) || trap.Addr != dataAddr+8 || trap.Access != memory.Write || r.PC != slotAddr+4 || r.GPR[3] != 1001 {
			t.Errorf("trap %+v at %#x, after %d turns", trap, r.PC, r.GPR[3])
		}
	})
}

func TestCodeKnowsItsAddressAfterMoving(t *testing.T) {
	onEachEngine(t, func(t *testing.T, r *rig) {
		const elsewhere = slotAddr + 16*memory.PageSize
		r.loop(slotAddr, row("b").bits|4|isa.FieldLK)
		r.Run(3000)
		r.must(0, r.Space.Move(slotAddr, slotAddr+memory.PageSize, elsewhere))
		if trap := r.Run(3000); trap.Kind != Fault || trap.Addr != slotAddr {
			t.Errorf("the old address gives %+v", trap)
		}
		r.PC = elsewhere
		if r.Run(3000); r.LR != elsewhere+8 || r.PC != elsewhere || r.GPR[3] != 2000 {
			t.Errorf("LR %#x, PC %#x, %d turns", r.LR, r.PC, r.GPR[3])
		}
	})
}

// An empty TLB entry is all zeros, which must not look like a mapping of address 0.
func TestNullPointersFault(t *testing.T) {
	onEachEngine(t, func(t *testing.T, r *rig) {
		for _, body := range [][]uint32{
			{encode("ld", 5, 4, 0)},
			{encode("std", 5, 4, 0)},
			{withSPR(encode("mtspr", 4, 0, 0), isa.SPRCTR), encode("bcctr", isa.BOIgnoreCR|isa.BOIgnoreCTR, 0, 0)},
		} {
			r.GPR[4] = dataAddr
			if len(body) > 1 {
				r.GPR[4] = slotAddr
			}
			r.loop(slotAddr, body...)
			r.Run(3000)
			r.GPR[4] = 0
			if trap := r.Run(3000); trap.Kind != Fault || trap.Addr != 0 {
				t.Errorf("%s gives %+v", Mnemonic(body[len(body)-1]), trap)
			}
		}
	})
}

func TestEngineFromEnvironment(t *testing.T) {
	for name, want := range map[string]Engine{"": Translate, "translate": Translate, " Interpret\r": Interpret} {
		t.Setenv(EngineVariable, name)
		if got, err := EngineFromEnvironment(); got != want || err != nil {
			t.Errorf("%q gives %d, %v", name, got, err)
		}
	}
	t.Setenv(EngineVariable, "jit")
	if _, err := EngineFromEnvironment(); err == nil {
		t.Error("an unknown engine was accepted")
	}
}
