//go:build arm64 || ppc64 || ppc64le

package order

// Fence keeps earlier loads before later loads, and earlier loads and stores
// before later stores.
func Fence()
