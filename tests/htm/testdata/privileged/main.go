// Privileged executes the instruction that its argument names.
package main

import (
	"os"

	"github.com/powertm/powertm/asm"
)

func main() {
	switch os.Args[1] {
	case "Reclaim":
		asm.Reclaim(0x10)
	case "Recheckpoint":
		asm.Recheckpoint()
	case "End":
		asm.End()
	}
}
