package sigctx_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/sigframe"
	"github.com/powertm/powertm/internal/testenv"
	"github.com/powertm/powertm/ptrace/regset"
)

// TestOffsetsMatchHeaders has each cross compiler assert our numbers.
func TestOffsetsMatchHeaders(t *testing.T) {
	for _, target := range targets {
		t.Run(target.abi.String(), func(t *testing.T) {
			var source strings.Builder
			source.WriteString("#include \"layout.h\"\n")
			for _, facts := range []map[string]int{
				frameFacts(sigframe.For(target.abi)), registerFacts(t, target.abi),
			} {
				for expression, value := range facts {
					fmt.Fprintf(&source, "_Static_assert((%s) == %d, %[1]q);\n", expression, value)
				}
			}
			path := filepath.Join(t.TempDir(), "layout.c")
			check(t, os.WriteFile(path, []byte(source.String()), 0o600))
			testenv.Compile(t, target.compiler(t), path, "-Itestdata", "-fsyntax-only")
		})
	}
}

func frameFacts(l *sigframe.Layout) map[string]int {
	facts := map[string]int{
		"sizeof(siginfo_t)":    sigframe.SiginfoSize,
		"sizeof(struct frame)": l.Frame.Size,
		"FRAME(first)":         l.Frame.Ucontext,
		"FRAME(second)":        l.Frame.Transactional,
		"FRAME(info)":          l.Frame.Siginfo,
		"FRAME_GAP":            l.Frame.Gap,
		"UC(uc_link)":          l.Ucontext.Link,
		"UC(uc_stack)":         l.Ucontext.Stack,
		"UC(uc_sigmask)":       l.Ucontext.Sigmask,
		"UC(uc_mcontext)":      l.Ucontext.Mcontext,
		"UCONTEXT_SIZE":        l.Ucontext.Size,

		"UCONTEXT_SIZE - UC(uc_mcontext)": l.Mcontext.Size,
	}
	if l.ABI == regset.PPC32 {
		facts["UC(uc_regs)"] = l.Ucontext.Regs
		facts["MC(mc_gregs)"] = l.Mcontext.General
		facts["MC(mc_fregs)"] = l.Mcontext.FP
		facts["MC(mc_vregs)"] = l.Mcontext.Vectors
	} else {
		facts["FRAME(trampoline)"] = l.Frame.Trampoline
		facts["FRAME(info_pointer)"] = l.Frame.SiginfoPointer
		facts["FRAME(context_pointer)"] = l.Frame.UcontextPointer
		facts["MC(signal)"] = l.Mcontext.Signal
		facts["MC(handler)"] = l.Mcontext.Handler
		facts["MC(regs)"] = l.Mcontext.Regs
		facts["MC(gp_regs)"] = l.Mcontext.General
		facts["MC(fp_regs)"] = l.Mcontext.FP
		facts["MC(v_regs)"] = l.Mcontext.VectorsPointer
		facts["MC(vmx_reserve)"] = l.Mcontext.Vectors
	}
	facts["sizeof(elf_vrregset_t)"] = l.VectorsSize(htm.MSRVEC)
	return facts
}

// registerFacts learns where each field of pt_regs is by decoding a set in
// which every word holds its own offset.
func registerFacts(t *testing.T, abi regset.ABI) map[string]int {
	words := make([]byte, regset.General.Size(abi))
	for offset := 0; offset < len(words); offset += abi.WordSize() {
		sigframe.For(abi).PutPointer(words[offset:], uint64(offset))
	}
	var r regset.Registers
	check(t, regset.General.Decode(abi, words, &r))
	facts := map[string]int{
		"sizeof(elf_gregset_t)":  regset.General.Size(abi),
		"sizeof(elf_fpregset_t)": regset.FP.Size(abi),
		"ELF_NVMX * 16":          regset.VMX.Size(abi),
		"ELF_NVSX * 8":           regset.VSX.Size(abi),
		"ELF_NTMSPRREG * 8":      regset.TMSPR.Size(abi),
	}
	for field, offset := range map[string]uint64{
		"gpr[1]": r.GPR[1], "gpr[31]": r.GPR[31], "nip": r.NIP, "msr": uint64(r.MSR), "orig_gpr3": r.OrigR3,
		"ctr": r.CTR, "link": r.LR, "xer": r.XER, "ccr": uint64(r.CR),
		"trap": r.Trap, "dar": r.DAR, "dsisr": r.DSISR, "result": r.Result,
	} {
		facts["offsetof(struct pt_regs, "+field+")"] = int(offset)
	}
	for _, set := range regset.Sets() {
		facts[set.String()] = int(set)
	}
	return facts
}
