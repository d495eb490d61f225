//go:build !amd64

package hashmap

import "unsafe"

// prefetch does nothing: on POWER the lines could count against a hardware
// transaction's footprint, and elsewhere the gain has not been measured.
func prefetch(unsafe.Pointer) {}
