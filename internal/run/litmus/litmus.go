// Package litmus runs litmus tests: tiny programs of a few threads, each with a
// question about the state in which they can end. It reads the PPC files of
// herdtools, and runs them on the processor that runs every other program.
//
// [Parse] reads a [Test], [Test.Run] runs it many times, and the [Result] prints
// as herdtools' own do.
package litmus

import (
	"cmp"
	"fmt"
)

// The limits on a test.
const (
	MaxFileSize     = 1 << 20
	MaxThreads      = 16
	MaxVariables    = 256
	MaxInstructions = 1000 // in a thread
	MaxNesting      = 100  // of a condition
)

// A Test is a program, the state in which it starts, and a condition.
type Test struct {
	Name string

	variables []variable
	threads   []thread
	shown     []location // what a final state consists of, in order

	quantifier quantifier
	condition  *proposition
	filter     *proposition // nil, or the states that count
}

// A variable has a cache line to itself.
type variable struct {
	name    string
	kind    kind
	initial uint64
}

// A kind is a C type. The zero kind is that of an undeclared location, which
// holds an int or an address.
type kind struct {
	size     int
	unsigned bool
}

var kinds = map[string]kind{
	"char": {1, false}, "short": {2, false}, "int": {4, false}, "long": {8, false},
	"int8_t": {1, false}, "int16_t": {2, false}, "int32_t": {4, false}, "int64_t": {8, false},
	"uint8_t": {1, true}, "uint16_t": {2, true}, "uint32_t": {4, true}, "uint64_t": {8, true},
	"intptr_t": {8, false}, "uintptr_t": {8, true},
}

// normal returns the number that some bits stand for, extended to 64.
func (k kind) normal(bits uint64) uint64 {
	if k.size == 0 && bits>>32 != 0 {
		return bits
	}
	unused := 64 - 8*cmp.Or(k.size, 4)
	if k.unsigned {
		return bits << unused >> unused
	}
	return uint64(int64(bits<<unused) >> unused)
}

type thread struct {
	code    []uint32
	lines   []int // of each instruction
	initial [32]uint64
	kinds   [32]kind
	// symbolic gives a real register to each of those named like %x0.
	symbolic map[string]int
}

// A location is a thread's register, or a variable.
type location struct {
	thread int // inMemory for a variable
	index  int // of the register or the variable
}

const inMemory = -1

// Where a test lies in the emulated machine. Its addresses fit in an int.
const (
	codeAddr, codeStride = 0x10000000, 4096
	dataAddr, dataStride = 0x5a5a0000, 128
)

func addressOf(variable int) uint64 { return dataAddr + dataStride*uint64(variable) }

func (t *Test) kindOf(l location) kind {
	if l.thread == inMemory {
		return t.variables[l.index].kind
	}
	return t.threads[l.thread].kinds[l.index]
}

// equation prints that a location holds a value.
func (t *Test) equation(l location, value uint64) string {
	name, text := fmt.Sprintf("%d:r%d", l.thread, l.index), fmt.Sprint(int64(value))
	if l.thread == inMemory {
		name = t.variables[l.index].name
	} else {
		for symbol, n := range t.threads[l.thread].symbolic {
			if n == l.index {
				name = fmt.Sprintf("%d:%s", l.thread, symbol)
			}
		}
	}
	if i := (value - dataAddr) / dataStride; i < uint64(len(t.variables)) && value == addressOf(int(i)) {
		text = t.variables[i].name
	} else if t.kindOf(l).unsigned {
		text = fmt.Sprint(value)
	}
	return name + "=" + text
}

// An Error is what is wrong with a test, and where.
type Error struct {
	Line  int
	Cause string
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Cause) }
