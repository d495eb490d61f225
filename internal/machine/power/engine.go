package power

import (
	"errors"
	"fmt"
	"os"
	"strings"
)

// An Engine is a way of executing instructions. A run is the same on each.
type Engine uint8

// The engines.
const (
	// Translate turns hot code into the host's, on x86-64 processors with AVX2
	// and BMI2 that may have executable memory. Elsewhere it interprets.
	Translate Engine = iota
	Interpret
)

// EngineVariable is the environment variable by which users choose an engine.
const EngineVariable = "POWERTM_ENGINE"

// ErrUnknownEngine is what EngineFromEnvironment's error wraps.
var ErrUnknownEngine = errors.New("unknown engine")

// EngineFromEnvironment returns the engine that EngineVariable names.
func EngineFromEnvironment() (Engine, error) {
	switch name := os.Getenv(EngineVariable); strings.ToLower(strings.TrimSpace(name)) {
	case "", "translate":
		return Translate, nil
	case "interpret":
		return Interpret, nil
	default:
		return 0, fmt.Errorf("%w %.40q in %s: use translate or interpret", ErrUnknownEngine, name, EngineVariable)
	}
}
