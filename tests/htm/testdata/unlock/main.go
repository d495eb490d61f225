// Unlock unlocks a lock that is not locked, in the way that its argument names.
package main

import (
	"os"

	"github.com/powertm/powertm/htm"
)

func main() {
	var mu htm.Mutex
	var rw htm.RWMutex
	map[string]func(){"Mutex": mu.Unlock, "writer": rw.Unlock, "reader": rw.RUnlock}[os.Args[1]]()
}
