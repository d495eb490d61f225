//go:build !race

package tmtest

const raceSlowdown = 1
