package launch

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"text/tabwriter"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/run/program"
)

var supportMeanings = map[htm.Support]string{
	htm.Absent:    "this machine has no POWER transactional memory",
	htm.Synthetic: "it is advertised, yet no transaction commits",
	htm.NoSuspend: "transactions commit unless they suspend; use it with --engine native",
	htm.Usable:    "transactions commit on this machine",
}

// WriteInfo describes what this machine can run, and how to add what it lacks.
func WriteInfo(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	row := func(label, format string, args ...any) { fmt.Fprintf(w, label+"\t"+format+"\n", args...) }
	tool := func(label, name, remedy string) {
		if path, err := exec.LookPath(name); err == nil {
			row(label, "%s", program.Quote(path))
		} else {
			row(label, "none; %s", remedy)
		}
	}

	support := htm.Probe()
	row("Host:", "%s/%s", runtime.GOOS, runtime.GOARCH)
	meaning, layers := supportMeanings[support], []layer(nil)
	if support == htm.Absent && runtime.GOARCH == "ppc64le" {
		meaning, layers = examineLayers(os.DirFS("/"))
	}
	row("Hardware TM:", "%s: %s", support, meaning)
	for _, l := range layers {
		row("  "+l.name+":", "%s", l.finding)
	}
	row("Engine:", "%s, for ppc64le programs", AutoEngine(support))
	switch sysroot := program.DefaultSysroot(); {
	case !program.HasFile(sysroot, program.GuestLoader):
		row("Sysroot:", "none, so static programs only; install libc6-ppc64el-cross")
	case sysroot == "":
		row("Sysroot:", "/")
	default:
		row("Sysroot:", "%s", sysroot)
	}
	tool("Go:", "go", "install it to run Go packages")
	tool("C compiler:", program.CrossCompiler, "install gcc-powerpc64le-linux-gnu to build C programs")

	fmt.Fprintln(w, "\nEmulated processors (--cpu):")
	for _, model := range power.Models() {
		row("  "+model.Name, "%s", model.Summary)
	}
	return w.Flush()
}
