package asm_test

import (
	"fmt"

	"github.com/powertm/powertm/asm"
	"github.com/powertm/powertm/htm"
)

var savings, current = 100, 0

func ExampleBegin() {
	committed := false
	for attempts := 0; attempts < 3 && !committed && htm.Probe().Commits(); attempts++ {
		started, texasr := asm.Begin()
		if started {
			savings--
			current++
			asm.End()
			committed = true
		} else if htm.TEXASR(texasr).Persistent() {
			break
		}
	}
	if !committed { // with other threads about, this path needs a lock
		savings--
		current++
	}
	fmt.Println(savings, current)
	// Output: 99 1
}
