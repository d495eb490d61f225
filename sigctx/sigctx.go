// Package sigctx decodes and edits the contexts that Linux on POWER hands to
// signal handlers.
package sigctx

import "github.com/powertm/powertm/ptrace/regset"

// Registers is one register state of a thread.
type Registers = regset.Registers

// A Vector is a 128-bit register.
type Vector = regset.Vector
