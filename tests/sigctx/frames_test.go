// Package sigctx_test checks signal frames against outside witnesses: the C
// headers of each ABI, QEMU, and programs that fault on the emulator.
package sigctx_test

import (
	"encoding/binary"
	"errors"
	"io"
	"os/exec"
	"testing"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/testenv"
	"github.com/powertm/powertm/ptrace/regset"
	"github.com/powertm/powertm/sigctx"
)

type target struct {
	abi       sigctx.ABI
	triplet   string
	qemu, cpu string
	flags     []string
}

var targets = []target{
	{sigctx.PPC64LE, "powerpc64le-linux-gnu", "qemu-ppc64le", "power8", []string{"-mcpu=power8"}},
	{sigctx.PPC64, "powerpc64-linux-gnu", "qemu-ppc64", "power8", []string{"-mcpu=power8"}},
	// QEMU has no 32-bit processor with VSX.
	{sigctx.PPC32, "powerpc-linux-gnu", "qemu-ppc", "7400", []string{"-mcpu=7400", "-maltivec"}},
}

func (target target) compiler(t *testing.T) string {
	return testenv.Tool(t, target.triplet+"-gcc", "gcc-"+target.triplet)
}

func (target target) buildFrameProgram(t *testing.T) string {
	return testenv.Compile(t, target.compiler(t), "testdata/frame.c", append(target.flags, "-static")...)
}

func TestFramesFromQEMU(t *testing.T) {
	for _, target := range targets {
		t.Run(target.abi.String(), func(t *testing.T) {
			qemu := testenv.Tool(t, target.qemu, "qemu-user")
			checkFrame(t, target.abi, exec.Command(qemu, "-cpu", target.cpu, target.buildFrameProgram(t)))
		})
	}
}

func TestFrameOnAPowerKernel(t *testing.T) {
	argv := testenv.PowerKernel(t, targets[0].buildFrameProgram(t))
	checkFrame(t, sigctx.PPC64LE, exec.Command(argv[0], argv[1:]...))
}

// checkFrame decodes the frame that frame.c prints, edits it, and has the
// program return through the edited one.
func checkFrame(t *testing.T, abi sigctx.ABI, cmd *exec.Cmd) {
	stdin, err := cmd.StdinPipe()
	check(t, err)
	stdout, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	defer cmd.Process.Kill() //nolint:errcheck // it has normally exited

	output := make([]byte, 16+3000)
	_, err = io.ReadFull(stdout, output)
	check(t, err)
	mem := sigctx.Bytes{Address: binary.BigEndian.Uint64(output), Data: output[16:]}
	context, err := sigctx.Read(mem, abi, mem.Address)
	check(t, err)

	r := &context.Registers
	halves := regset.Vector{Hi: 0x1111222233334444, Lo: 0x5555666677778888}
	vsr20 := halves
	if abi == sigctx.PPC32 {
		vsr20.Lo = 0
	}
	for _, field := range []struct {
		name      string
		got, want any
	}{
		{"state", context.State(), htm.NonTransactional},
		{"fault address", context.FaultAddress(), binary.BigEndian.Uint64(output[8:])},
		{"r14", r.GPR[14], uint64(14)},
		{"r15", r.GPR[15], uint64(0x40)},
		{"CTR", r.CTR, uint64(0x123)},
		{"LR", r.LR, uint64(0x456)},
		{"CR", r.CR, uint32(0x789)},
		{"rounding mode", r.FPSCR & 3, uint64(2)},
		{"VRSAVE", r.VRSAVE, uint32(0x77)},
		{"VSR 20", r.VSR[20], vsr20},
		{"VR 21", r.VSR[32+21], halves},
		{"MSR.LE", r.MSR&htm.MSRLE != 0, abi == sigctx.PPC64LE},
	} {
		if field.got != field.want {
			t.Errorf("%s = %#x, want %#x", field.name, field.got, field.want)
		}
	}

	r.NIP += 4
	r.GPR[14] = 42
	check(t, context.Write(mem))
	_, err = stdin.Write(mem.Data)
	check(t, err)
	stdin.Close()
	if exit, ok := errors.AsType[*exec.ExitError](cmd.Wait()); !ok || exit.ExitCode() != 42 {
		t.Errorf("with the store skipped and r14 = 42, the program ended with %v", cmd.ProcessState)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
