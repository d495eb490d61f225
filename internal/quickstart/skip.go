//go:build gc && !go1.27

package quickstart

import _ "unsafe" // for go:linkname

// layersInit is the head of the runtime's initTask for package layers.
//
// Invariant: in the releases of Go that the constraint above allows, the runtime
// passes over a task whose state is done. It runs ready tasks in the order of
// their import paths, so this one, which waits for none, comes before package
// time and so before layers. Were it later, it would change nothing.
//
//go:linkname layersInit github.com/google/gopacket/layers..inittask
var layersInit struct{ state, functions uint32 }

const done = 2

func init() { layersInit.state = done }
