// Package lists has the two operations on collections that the kernel and its rooms share.
package lists

import (
	"maps"
	"slices"
)

// Without removes an item from a list that holds it at most once. It moves the
// shorter side, so that a list which is used as a queue or a stack stays cheap.
func Without[T comparable](items []T, item T) []T {
	for front, back := 0, len(items)-1; front <= back; front, back = front+1, back-1 {
		switch item {
		case items[back]:
			return slices.Delete(items, back, back+1)
		case items[front]:
			copy(items[1:], items[:front])
			clear(items[:1])
			return items[1:]
		}
	}
	return items
}

// ByID lists a map's values in the same order in every run.
func ByID[T any](all map[int]T) []T {
	sorted := make([]T, 0, len(all))
	for _, id := range slices.Sorted(maps.Keys(all)) {
		sorted = append(sorted, all[id])
	}
	return sorted
}
