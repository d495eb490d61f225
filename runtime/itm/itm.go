// Package itm holds the source of a drop-in libitm.so.1, the runtime of programs
// built with gcc -fgnu-tm, for x86-64, arm64 and ppc64le.
//
// The library is C and assembly, because a restart jumps over its caller's
// frames and a call from C into Go costs more than a whole transaction. This
// package only embeds it, and needs no cgo. tmrun builds it on demand, and
// "tmrun libitm -o DIR" writes it out. See docs/guides/libitm.md.
package itm

import (
	"embed"
	"io/fs"
)

//go:embed src
var embedded embed.FS

// Source returns the library's source files. libitm.h is its header. The names
// and contents of the others may change from release to release.
func Source() fs.FS {
	source, _ := fs.Sub(embedded, "src") // fails only for a malformed name
	return source
}
