package abi

import (
	"errors"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/memory"
)

// AddressLimit is the end of the addresses that a program may use.
const AddressLimit = 1 << 47

// PageRange returns the end of the pages that a call names.
func PageRange(start, size uint64) (uint64, error) {
	if memory.PageOffset(start) != 0 {
		return 0, unix.EINVAL
	}
	if size > AddressLimit || start > AddressLimit-memory.PageEnd(size) {
		return 0, unix.ENOMEM
	}
	return start + memory.PageEnd(size), nil
}

// MappingError gives an error of package memory its errno.
// MappingError returns the error number for a failure to change mappings.
func MappingError(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, memory.ErrProtected):
		return unix.EACCES
	default:
		return unix.ENOMEM
	}
}
