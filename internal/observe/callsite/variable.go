package callsite

import (
	"fmt"
	"path"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/observe/varname"
)

// Variable names the part of a global or static variable that holds addr, as in
// "accounts[3].balance". It returns "" for other memory.
func Variable(process *symbols.Process, addr uint64) string {
	symbol, _, ok := process.Variable(addr)
	if strings.HasPrefix(symbol, module+"runtime/tm.") || strings.HasPrefix(path.Base(process.Locate(addr).Module), "libitm.so") {
		return varname.Runtime
	}
	if !ok {
		return ""
	}
	part, _ := process.DescribeUntil(addr, Opaque)
	if addr != part.Addr && !Opaque(part.Type) {
		return fmt.Sprint(part.Name, "+", addr-part.Addr)
	}
	return part.Name
}

// Opaque reports whether a type's fields would mean nothing to its users.
func Opaque(t *symbols.Type) bool {
	return hasPrefix(t.Name, []string{"sync.", "sync/atomic.", "pthread_", "atomic<", "std::"}) || hasPrefix(t.Name, ownPackages)
}
