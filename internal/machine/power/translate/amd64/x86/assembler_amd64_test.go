package x86

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// TestEncodings has binutils read back each way of encoding operands. What the
// opcodes do is tested by running the translator's code.
func TestEncodings(t *testing.T) {
	a := &Assembler{Buffer: make([]byte, 1024)}
	table := []struct {
		emit func()
		want string
	}{
		{func() { a.Aim(a.JumpIf(Less.Not()), 0) }, "jge 0x0"},
		{func() { a.VectorImm(CMPPD, 1, 2, Label(0), FloatEqual) }, "vcmpeqpd xmm1,xmm2,XMMWORD PTR [rip+0xfffffffffffffff1] # 0x0"},
		{func() { a.Move(Qword, R9, Mem{Base: RAX}) }, "mov r9,QWORD PTR [rax]"},
		{func() { a.Move(Dword, RAX, Mem{Base: R12}) }, "mov eax,DWORD PTR [r12]"},
		{func() { a.Move(Word, Mem{Base: R13}, R8) }, "mov WORD PTR [r13+0x0],r8w"},
		{func() { a.Move(Byte, Mem{Base: RBP, Disp: -128}, RSI) }, "mov BYTE PTR [rbp-0x80],sil"},
		{func() { a.Address(RDX, Mem{Base: RBP, Index: R12, Scale: 1}) }, "lea rdx,[rbp+r12*1+0x0]"},
		{func() { a.Do(Sub, Qword, RAX, Mem{R14, RCX, 8, 128}) }, "sub rax,QWORD PTR [r14+rcx*8+0x80]"},
		{func() { a.DoImm(Cmp, Dword, R8, -1) }, "cmp r8d,0xffffffff"},
		{func() { a.DoImm(And, Qword, RBX, 128) }, "and rbx,0x80"},
		{func() { a.TestImm(Byte, RDI, 64) }, "test dil,0x40"},
		{func() { a.Constant(R10, 1<<31) }, "mov r10d,0x80000000"},
		{func() { a.Constant(RAX, 1<<64-2) }, "mov rax,0xfffffffffffffffe"},
		{func() { a.Constant(R11, 1<<32) }, "movabs r11,0x100000000"},
		{func() { a.ZeroExtend(Byte, RAX, RBP) }, "movzx eax,bpl"},
		{func() { a.SignExtend(Dword, R8, RSI) }, "movsxd r8,esi"},
		{func() { a.LeadingZeros(Qword, RAX, R9) }, "lzcnt rax,r9"},
		{func() { a.ShiftBy(Sar, Qword, RAX, R9, R10) }, "sarx rax,r9,r10"},
		{func() { a.RotateRight(Dword, R8, RAX, 7) }, "rorx r8d,eax,0x7"},
		{func() { a.Vector(PADDB, 9, 10, XMM(1)) }, "vpaddb xmm9,xmm10,xmm1"},
		{func() { a.Vector(PSRLVQ, 0, 1, XMM(15)) }, "vpsrlvq xmm0,xmm1,xmm15"},
		{func() { a.ShiftLanes(Sar, Word, 3, 12, 15) }, "vpsraw xmm3,xmm12,0xf"},
		{func() { a.Blend(0, 1, XMM(2), 13) }, "vpblendvb xmm0,xmm1,xmm2,xmm13"},
		{func() { a.Store(StoreQ, R8, 2) }, "vmovq r8,xmm2"},
		{func() { a.JumpThrough(Mem{Base: R14, Disp: 8}) }, "jmp QWORD PTR [r14+0x8]"},
	}
	for _, row := range table {
		row.emit()
	}
	path := filepath.Join(t.TempDir(), "code")
	if err := os.WriteFile(path, a.Buffer[:a.Here], 0o600); err != nil {
		t.Fatal(err)
	}
	result := testenv.Run(t, testenv.Tool(t, "objdump", "binutils"), "-D", "-bbinary", "-mi386:x86-64", "-Mintel", "--no-show-raw-insn", path)
	var got []string
	for line := range strings.Lines(result.Stdout) {
		if _, text, ok := strings.Cut(line, ":\t"); ok {
			got = append(got, strings.Join(strings.Fields(text), " "))
		}
	}
	if len(got) != len(table) {
		t.Fatalf("%d instructions, want %d: %s", len(got), len(table), result)
	}
	for i, row := range table {
		if got[i] != row.want {
			t.Errorf("got %q, want %q", got[i], row.want)
		}
	}
}
