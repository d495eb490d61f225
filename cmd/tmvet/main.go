// Tmvet finds mistakes in the bodies of transactions that use runtime/tm.
//
//	tmvet ./...
//	go vet -vettool=$(which tmvet) ./...
//
// See docs/guides/tmvet.md, or tmvet -help.
package main

import (
	"golang.org/x/tools/go/analysis/singlechecker"

	"github.com/powertm/powertm/internal/run/vet"
)

func main() { singlechecker.Main(vet.Analyzer) }
