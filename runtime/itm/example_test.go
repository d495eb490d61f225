package itm_test

import (
	"fmt"
	"io/fs"
	"log"
	"strings"

	"github.com/powertm/powertm/runtime/itm"
)

func ExampleSource() {
	header, err := fs.ReadFile(itm.Source(), "libitm.h")
	if err != nil {
		log.Fatal(err)
	}
	for line := range strings.Lines(string(header)) {
		if strings.HasPrefix(line, "#define _ITM_VERSION_NO") {
			fmt.Print(line)
		}
	}
	// Output: #define _ITM_VERSION_NO 90
}
