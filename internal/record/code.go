package record

import (
	"encoding/binary"
	"io"
	"slices"

	"github.com/powertm/powertm/internal/power"
	"github.com/powertm/powertm/internal/symbols"
)

// readWords leaves zeros, which are no instruction, for what cannot be read.
func readWords(memory io.ReaderAt, addr uint64, words []uint32) {
	buf := make([]byte, 4*len(words))
	_, _ = memory.ReadAt(buf, int64(addr))
	for i := range words {
		words[i] = binary.LittleEndian.Uint32(buf[4*i:])
	}
}

func is(word uint32, mnemonics ...string) bool {
	return slices.Contains(mnemonics, power.Mnemonic(word))
}

func isLoadAndReserve(word uint32) bool { return is(word, "lbarx", "lharx", "lwarx", "ldarx") }
func isAddition(word uint32) bool       { return is(word, "add", "addi", "addic", "subf") }
func isStoreConditional(word uint32) bool {
	return is(word, "stbcx.", "sthcx.", "stwcx.", "stdcx.", "stqcx.")
}

// branchTarget returns where a b or bl at addr goes.
func branchTarget(word uint32, addr uint64) (target uint64, ok bool) {
	const primary, absolute = 18, 2
	return addr + uint64(int32(word<<6)>>6&^3), word>>26 == primary && word&absolute == 0
}

const (
	// maxHelpers is how many functions may lie between a site and its tbegin.
	maxHelpers = 3
	// The sizes, in bytes, of the functions in which a tend. is looked for.
	maxFunction, maxHelper = 256 << 10, 2 << 10
)

// function returns the machine code around pc, unless there is more than limit.
func (s *space) function(pc, limit uint64) (start uint64, words []uint32) {
	f, ok := s.symbols.FunctionAt(pc)
	if !ok || f.End-f.Start > limit {
		return 0, nil
	}
	code := make([]byte, f.End-f.Start)
	s.symbols.ReadFiles(code, f.Start)
	for ; len(code) >= 4; code = code[4:] {
		words = append(words, binary.LittleEndian.Uint32(code))
	}
	return f.Start, words
}

// ends returns the places at which the function around pc ends a transaction:
// by a tend., or by calling a helper that has one and no tbegin.
func (s *space) ends(pc uint64) (places []uint64) {
	if known, ok := s.endings[pc]; ok {
		return known
	}
	start, words := s.function(pc, maxFunction)
	for i, word := range words {
		addr := start + 4*uint64(i)
		target, branches := branchTarget(word, addr)
		if is(word, "tend.") || branches && target-start >= 4*uint64(len(words)) && s.onlyEnds(target) {
			places = append(places, addr)
		}
	}
	s.endings[pc] = places
	return places
}

func (s *space) onlyEnds(pc uint64) bool {
	_, words := s.function(pc, maxHelper)
	has := func(mnemonic string) bool {
		return slices.ContainsFunc(words, func(word uint32) bool { return is(word, mnemonic) })
	}
	return has("tend.") && !has("tbegin.")
}

// helpers counts the innermost frames that only begin the transaction, as an
// elided lock's acquire does. The site is in the first function that also ends it.
func (s *space) helpers(stack []symbols.Location) int {
	for first, calls := 0, 0; first < len(stack) && calls <= maxHelpers; calls++ {
		last := first
		for last < len(stack)-1 && stack[last].Inlined {
			last++
		}
		shared := 0
		for _, end := range s.ends(stack[first].PC) {
			shared = max(shared, sharedFrames(stack[first:last+1], s.symbols.Expand(end)))
		}
		if shared > 0 {
			return last + 1 - shared
		}
		first = last + 1
	}
	return 0
}

// sharedFrames counts the inlined calls, from the machine function inwards,
// that two places in it are both within.
func sharedFrames(a, b []symbols.Location) int {
	n := 1
	for ; n < min(len(a), len(b)); n++ {
		i, j := len(a)-n, len(b)-n
		if a[i].Line != b[j].Line || a[i-1].Function != b[j-1].Function {
			break
		}
	}
	return n
}
