// Package tmexpvar publishes [tm.Stats] through expvar, under the name "tm".
// Import it for that effect:
//
//	import _ "github.com/powertm/powertm/runtime/tm/tmexpvar"
//
// It is apart from tm because expvar links net/http and registers /debug/vars.
package tmexpvar

import (
	"expvar"

	"github.com/powertm/powertm/runtime/tm"
)

func init() {
	expvar.Publish("tm", expvar.Func(func() any { return tm.Stats() }))
}
