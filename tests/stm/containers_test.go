//go:build linux && !ppc64le

package stm

import (
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

func TestContainersInHardware(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	tests := testenv.BuildGoTest(t, "ppc64le", runtimePackage+"/internal/containertest")
	s := emulate(t, "--memory", "power", "--inject", "any=0.05", tests, "-test.short", "-test.run", "TestTable//^(htm|switching)$")
	if s.Hardware.Commits == 0 || s.Software.Commits["ml_wt"] == 0 {
		t.Errorf("want commits in hardware, and in software beside them: %+v", s)
	}
}
