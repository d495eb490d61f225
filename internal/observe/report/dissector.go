package report

import (
	_ "embed"
	"fmt"
	"strings"

	"github.com/powertm/powertm/trace"
)

//go:embed powertm.lua
var dissector string

// Dissector returns the Wireshark plug-in that decodes traces. Its tables of
// names are filled in here, so that they are always those of package trace.
func Dissector() string {
	return strings.NewReplacer(
		"--[[KINDS]]", luaNames[trace.Kind](), "--[[METHODS]]", luaNames[trace.Method](), "--[[CAUSES]]", luaNames[trace.Cause](),
		"--[[CULPRITS]]", luaNames[trace.Culprit](),
	).Replace(dissector)
}

func luaNames[T interface {
	~uint8
	fmt.Stringer
}]() string {
	var rows strings.Builder
	for i := range 256 {
		// Numbers without a meaning are called "unknown", or the like of "kind-9".
		if name := T(i).String(); name != "unknown" && !strings.ContainsAny(name, "0123456789") {
			fmt.Fprintf(&rows, "\n\t[%d] = %q,", i, name)
		}
	}
	return rows.String() + "\n"
}
