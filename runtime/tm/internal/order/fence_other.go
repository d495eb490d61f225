//go:build !(386 || amd64 || s390x || wasm || arm64 || ppc64 || ppc64le)

package order

import "sync/atomic"

// Fence keeps earlier loads before later loads, and earlier loads and stores
// before later stores. On these machines Go's atomic addition is a full barrier.
func Fence() {
	var private uint32
	atomic.AddUint32(&private, 1)
}
