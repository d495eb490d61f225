package selftest

import (
	"slices"

	"github.com/powertm/powertm/internal/machine/power"
	. "github.com/powertm/powertm/internal/machine/power/assembly" //nolint:staticcheck // so that it reads as assembly
)

// rounds is how often a program tries its transaction. On real hardware some
// tries fail for reasons of their own, such as an interrupt or a first touch.
const rounds = 20

// Every program keeps these.
const (
	memory = R14 // shared with the rival, if there is one
	round  = R15 // from 1
	result = R16 // where the round's TEXASR goes
)

// Places in that memory, each on a line of its own.
const (
	contested = 0
	started   = 1 * power.LineSize // the last round in which the transaction got there
	answered  = 2 * power.LineSize // the last in which the rival has made its move
	texasrs   = 4 * power.LineSize
	spare     = 8 * power.LineSize // mostLines of them

	mostLines = 4096
)

const sysFork, sysWrite, sysMmap, sysExit = 2, 4, 90, 234

func repeat(n int, body ...Code) Code {
	return Join(Li(R5, n), DoWhile(Equal.Not(), Join(body...), Addi(R5, R5, -1), Cmpdi(R5, 0)))
}

func eachLine(n int, access Code) Code {
	return Join(Addi(R4, memory, spare), repeat(n, access, Addi(R4, R4, power.LineSize)))
}

func eachRound(body ...Code) Code {
	return Join(Li(round, 0), DoWhile(Equal.Not(), Addi(round, round, 1), Join(body...), Cmpdi(round, rounds)))
}

func announce(flag int) Code { return Join(Sync, Std(round, flag, memory)) }

func await(flag int) Code {
	return Join(DoWhile(Greater, Ld(R6, flag, memory), Cmpd(round, R6)), Sync)
}

func transaction(body ...Code) Code { return Join(Tbegin, If(Equal.Not(), Join(body...), TendAll)) }

func suspended(body ...Code) Code { return Join(Tsuspend, Join(body...), Tresume) }

func mapMemory() Code {
	const readWrite, sharedAnonymous = 3, 0x21
	return Join(Syscall(sysMmap, 0, spare+mostLines*power.LineSize, readWrite, sharedAnonymous, ^uint64(0), 0), Addi(memory, R3, 0))
}

func inChild(body ...Code) Code {
	return Join(Syscall(sysFork), If(Overflow, Syscall(sysExit)), Cmpdi(R3, 0), If(Equal, Join(body...), Syscall(sysExit, 0)))
}

// program runs the body as a transaction, and writes the TEXASR of each round.
// A rival, if there is one, makes its move while the transaction is suspended.
func program(body, rival Code) Code {
	var fork, meet Code
	if rival != nil {
		fork = inChild(eachRound(await(started), rival, announce(answered)))
		meet = Join(announce(started), await(answered))
		body = Join(body, suspended(meet))
	}
	return Join(
		mapMemory(), fork,
		eachLine(mostLines, Std(R0, 0, R4)), // so that no transaction is the first to touch a page
		Addi(result, memory, texasrs),
		eachRound(transaction(body), Mfspr(R6, TEXASR), Std(R6, 0, result), Addi(result, result, 8), meet),
		Li(R3, 1), Addi(R4, memory, texasrs), Li(R5, 8*rounds), Syscall(sysWrite), Syscall(sysExit, 0),
	)
}

// A question is answered by the outcome of a program or, if it has a most, by
// the largest n for which one commits.
type question struct {
	text    string
	program func(n int) Code
	most    int
}

func questions() []question {
	load, store := Ld(R7, contested, memory), Std(round, contested, memory)
	alone := func(body ...Code) func(int) Code { return func(int) Code { return program(Join(body...), nil) } }
	against := func(body, rival Code) func(int) Code { return func(int) Code { return program(body, rival) } }
	return []question{
		{"Lines that a transaction can load", func(n int) Code { return program(eachLine(n, Ld(R7, 0, R4)), nil) }, mostLines},
		{"Lines that it can store", func(n int) Code { return program(eachLine(n, Std(R7, 0, R4)), nil) }, mostLines},
		{"Levels of nesting", func(n int) Code { return program(slices.Repeat(Tbegin, n-1), nil) }, 4095},

		{text: "A writer, met by a plain load", program: against(store, load)},
		{text: "A reader, met by a plain store", program: against(load, store)},
		{text: "A writer, met by a later reader", program: against(store, transaction(load))},
		{text: "A reader, met by a later writer", program: against(load, transaction(store))},
		{text: "A reader, met by another", program: against(load, transaction(load))},

		{text: "icbi", program: alone(Icbi(memory))},
		{text: "dcbf", program: alone(Dcbf(memory))},
		{text: "dcbst", program: alone(Dcbst(memory))},
		{text: "Suspended, seeing its own store", program: alone(store, suspended(load), Cmpd(R7, round), If(Equal.Not(), Tabort))},
		{text: "Suspended, storing into its footprint", program: alone(load, suspended(store))},
		{text: "Suspended, dcbf on a line that it read", program: alone(load, suspended(Dcbf(memory)))},
		{text: "Suspended, dcbst on a line that it read", program: alone(load, suspended(Dcbst(memory)))},
		{text: "Suspended, running tend.", program: alone(suspended(Tend))},
	}
}
