package hashmap

import (
	"reflect"
	"unsafe"
)

// Integers are the commonest keys, and maphash would take a third of their lookups.
//
// Invariant: the bits of a key are read only if K is an integer type of 4 or 8 bytes,
// whose values are equal just when their bits are.

func isInteger[K comparable]() bool {
	t := reflect.TypeFor[K]()
	return t.Kind() >= reflect.Int && t.Kind() <= reflect.Uintptr && t.Size() >= 4
}

// integerBits returns the bits of key, for whose type isInteger is true.
func integerBits[K comparable](key K) uint64 {
	switch unsafe.Sizeof(key) {
	case 4:
		return uint64(*(*uint32)(unsafe.Pointer(&key)))
	case 8:
		return *(*uint64)(unsafe.Pointer(&key))
	}
	return 0
}
