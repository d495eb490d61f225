package launch

import (
	"errors"
	"strings"
)

// A Memory is the order in which threads see each other's stores.
type Memory string

// The memory models. The zero value leaves the choice to the command.
const (
	SequentialMemory Memory = "sequential"
	PowerMemory      Memory = "power"
)

// MemoryNames lists them.
func MemoryNames() []string { return []string{string(SequentialMemory), string(PowerMemory)} }

// ParseMemory reads a model's name, or one by which people know it.
func ParseMemory(name string) (Memory, error) {
	switch strings.ToLower(strings.TrimSpace(name)) {
	case "sequential", "seq", "sc":
		return SequentialMemory, nil
	case "power", "ppc", "weak":
		return PowerMemory, nil
	}
	return "", errors.New("use sequential or power")
}
