//go:build 386 || amd64 || s390x || wasm

package order

// Fence keeps earlier loads before later loads, and earlier loads and stores
// before later stores. These machines never reorder them.
func Fence() {}
