package sigctx_test

import (
	"debug/elf"
	"encoding/binary"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// checkNoWriteBarriers follows the calls from the crash handler as far as the
// runtime. A write barrier there is fatal, but only during a garbage
// collection, so running the handler would seldom show one.
func checkNoWriteBarriers(t *testing.T, program string) {
	file, err := elf.Open(program)
	check(t, err)
	defer file.Close()
	symbols, err := file.Symbols()
	check(t, err)
	section := file.Section(".text")
	text, err := section.Data()
	check(t, err)

	var queue []elf.Symbol
	unvisited := map[uint64]elf.Symbol{}
	for _, symbol := range symbols {
		if symbol.Name == testenv.Module+"/sigctx/crash.handle" {
			queue = append(queue, symbol)
		} else if elf.ST_TYPE(symbol.Info) == elf.STT_FUNC {
			unvisited[symbol.Value] = symbol
		}
	}
	for i := 0; i < len(queue); i++ {
		caller := queue[i]
		for pc := caller.Value; pc < caller.Value+caller.Size; pc += 4 {
			const blMask, bl = 0xfc000003, 0x48000001
			word := binary.LittleEndian.Uint32(text[pc-section.Addr:])
			callee, ok := unvisited[pc+uint64(int32(word&^blMask<<6)>>6)]
			switch {
			case word&blMask != bl || !ok:
			case strings.Contains(callee.Name, "gcWriteBarrier"), strings.HasPrefix(callee.Name, "runtime.wb"):
				t.Errorf("%s calls %s", caller.Name, callee.Name)
			case !strings.HasPrefix(callee.Name, "runtime."):
				delete(unvisited, callee.Value)
				queue = append(queue, callee)
			}
		}
	}
	if len(queue) < 10 {
		t.Errorf("found only %d functions in the handler", len(queue))
	}
}
