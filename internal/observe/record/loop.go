package record

import (
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/machine/power"
)

// A fallback path that takes no lock leaves no mark, and inside a loop it leads to
// the same tbegin. as a retry would. The machine code can tell the two apart: a
// retry does not move the loop's counter on.

// A flow is the machine code around a tbegin.
type flow struct {
	words []uint32
	begin int
}

// inCountedLoop reports whether every way from the failure of a tbegin. back to it
// steps the counter that a commit steps.
func (s *space) inCountedLoop(begin *code) bool {
	const reach = 4 << 10
	return begin.counted.get(func() bool {
		start, end, ok := s.symbols.Extent(begin.pc)
		if !ok {
			return false
		}
		start, end = max(start+reach, begin.pc)-reach, min(end, begin.pc+reach)
		f := flow{make([]uint32, (end-start)/4), int(begin.pc-start) / 4}
		s.readCode(start, f.words)
		return f.isCounted()
	})
}

func (f flow) isCounted() bool {
	isEnd := func(i int) bool { return is(f.words[i], "tend.") }
	isBegin := func(i int) bool { return i == f.begin }
	beginsOrReturns := func(i int) bool { return isBegin(i) || is(f.words[i], "bclr") } // as a helper does
	works := func(i int) bool { return isCall(f.words[i]) || strings.HasPrefix(power.Mnemonic(f.words[i]), "st") }
	if f.path(f.begin, isBegin, isEnd) == nil {
		return false
	}
	// Every tend. must agree, since a retry loop may have one by which it backs out.
	for ends := []int{}; ; {
		toEnd := f.path(f.begin, func(i int) bool { return isEnd(i) && !slices.Contains(ends, i) }, isEnd)
		if toEnd == nil {
			return len(ends) > 0
		}
		var afterCommit []uint32
		for _, i := range f.path(toEnd[0], isBegin, isEnd) {
			afterCommit = append(afterCommit, f.words[i])
		}
		unavoidable := func(step uint32) bool {
			return stepsCounter(step, afterCommit) &&
				f.path(f.begin, beginsOrReturns, func(i int) bool { return isEnd(i) || sameStep(f.words[i], step) }) == nil
		}
		if !slices.ContainsFunc(toEnd, works) || !slices.ContainsFunc(afterCommit, unavoidable) {
			return false
		}
		ends = append(ends, toEnd[0])
	}
}

// path returns a shortest way from an instruction to a goal, backwards, or nil. It
// passes through nothing to avoid, and into no other transaction.
func (f flow) path(from int, goal, avoid func(int) bool) (backwards []int) {
	previous := map[int]int{}
	for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
		for _, next := range f.successors(queue[0]) {
			if _, seen := previous[next]; seen || next < 0 || next >= len(f.words) {
				continue
			}
			if previous[next] = queue[0]; goal(next) {
				for backwards = []int{next}; previous[next] != from; next = previous[next] {
					backwards = append(backwards, previous[next])
				}
				return backwards
			}
			if !avoid(next) && next != from && !is(f.words[next], "tbegin.", "tabort.") {
				queue = append(queue, next)
			}
		}
	}
	return nil
}

// The bits of a conditional branch's BO field.
const ignoresCondition, keepsCTR = 16, 4

func (f flow) successors(i int) []int {
	word := f.words[i]
	always := fieldT(word)&(ignoresCondition|keepsCTR) == ignoresCondition|keepsCTR
	switch {
	case isCall(word):
	case is(word, "b"):
		return []int{i + int(int32(word<<6)>>8)}
	case is(word, "bc"):
		return []int{i + 1, i + int(int16(word)>>2)}
	case is(word, "bclr", "bcctr") && always:
		return nil
	}
	return []int{i + 1}
}

func decrementsCTR(word uint32) bool {
	return is(word, "bc") && fieldT(word)&keepsCTR == 0
}

func sameStep(a, b uint32) bool { return a == b || decrementsCTR(a) && decrementsCTR(b) }

// stepsCounter reports whether an instruction moves on a register that the path
// tests, and does not start anew as it would a count of retries.
func stepsCounter(step uint32, path []uint32) bool {
	on := func(test func(word uint32) bool) bool { return slices.ContainsFunc(path, test) }
	if decrementsCTR(step) {
		return !on(func(word uint32) bool { return is(word, "mtspr") })
	}
	from, to := fieldA(step), fieldT(step)
	if !is(step, "addi", "addic", "addic.") || from <= 2 {
		return false
	}
	sets := func(word uint32) bool {
		loads := strings.HasPrefix(power.Mnemonic(word), "l") || is(word, "addi", "addis") && fieldA(word) != from
		return loads && fieldT(word) == from || is(word, "or", "extsw", "rldicl") && fieldA(word) == from && fieldT(word) != to
	}
	tests := func(word uint32) bool {
		compares := is(word, "cmpi", "cmpli") && fieldA(word) == to || is(word, "cmp", "cmpl") && (fieldA(word) == to || fieldB(word) == to)
		return compares || word == step && is(word, "addic.") || word&1 != 0 && is(word, "extsw", "rldicl", "or") && fieldT(word) == to
	}
	return on(tests) && !on(sets)
}
