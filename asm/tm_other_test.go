//go:build !ppc64le

package asm_test

import (
	"strings"
	"testing"

	"github.com/powertm/powertm/asm"
)

func TestPanicsOnOtherArchitectures(t *testing.T) {
	defer func() {
		if message, _ := recover().(string); !strings.Contains(message, "htm.Probe") {
			t.Errorf("the panic is %q", message)
		}
	}()
	asm.Begin()
}
