//go:build !ppc64le

package asm

//nolint:unused // called from tm_other.s
func notPOWER() {
	panic("asm: POWER transactional memory instruction on another architecture; check htm.Probe first")
}
