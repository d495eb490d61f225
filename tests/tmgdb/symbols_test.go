package tmgdb_test

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug/expr"
	"github.com/powertm/powertm/internal/testenv"
	"github.com/powertm/powertm/ptrace/regset"
)

func TestTMMnemonicsAreThoseOfObjdump(t *testing.T) {
	program := testenv.BuildC(t, "testdata/mnemonics.S")
	instructions := func(listing string) (all []string) {
		for _, match := range regexp.MustCompile(`:\t([^#\n]*)`).FindAllStringSubmatch(listing, -1) {
			all = append(all, strings.Join(strings.Fields(match[1]), " "))
		}
		return all
	}
	objdump := testenv.Tool(t, testenv.CrossPrefix+"objdump", "binutils-powerpc64le-linux-gnu")
	want := instructions(testenv.Run(t, objdump, "--disassemble=main", "--no-show-raw-insn", "-Mpower8,htm", program).Stdout)
	if got := instructions(converse(t, debug(t, program), []string{"disassemble main"})[1]); len(want) != 20 || !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestInlinedStacksAreThoseOfAddr2line(t *testing.T) {
	addr2line := testenv.Tool(t, testenv.CrossPrefix+"addr2line", "binutils-powerpc64le-linux-gnu")
	for _, version := range []string{"-gdwarf-4", "-gdwarf-5"} {
		program := testenv.BuildC(t, "../../examples/bank-c/bank.c", version)
		process := symbols.NewProcess(symbols.FileMappings(program))
		work := process.Functions("work")[0]
		argv, got := []string{addr2line, "-fis", "-e", program}, ""
		for pc := work.Start; pc < work.End; pc += 4 {
			argv = append(argv, fmt.Sprintf("%#x", pc))
			for _, l := range process.Expand(pc) {
				got += l.Function + "\n" + l.Source() + "\n"
			}
		}
		want := regexp.MustCompile(` \(discriminator \d+\)`).ReplaceAllString(testenv.Run(t, argv...).Stdout, "")
		if got != want || !strings.Contains(got, "move\n") {
			t.Errorf("%s: got\n%s\nwant\n%s", version, got, want)
		}
	}
}

func TestSeparateDebugFile(t *testing.T) {
	objcopy := testenv.Tool(t, testenv.CrossPrefix+"objcopy", "binutils-powerpc64le-linux-gnu")
	program := testenv.BuildC(t, "testdata/library.c", "-shared", "-fdata-sections", "-fvisibility=hidden", "-Wl,--gc-sections")
	separate := program + ".debug"
	for _, args := range [][]string{{"--only-keep-debug", program, separate}, {"--strip-all", "--add-gnu-debuglink", separate, program}} {
		if result := testenv.Run(t, append([]string{objcopy}, args...)...); result.ExitCode != 0 {
			t.Fatal(result)
		}
	}
	find := func() (symbols.Var, bool) {
		return symbols.NewProcess(symbols.FileMappings(program)).Scope(symbols.Frame{}, nil).Global("factor")
	}
	// Nothing uses the variable, so the linker has discarded it.
	if v, ok := find(); !ok || v.Type.Name != "double" || !errors.Is(v.Err, symbols.ErrOptimizedOut) {
		t.Errorf("got %+v, %v", v, ok)
	}
	contents, err := os.ReadFile(separate)
	must(t, err)
	must(t, os.WriteFile(separate, append(contents, 0), 0o666))
	if _, ok := find(); ok {
		t.Error("a debug file with the wrong checksum was used")
	}
}

// A corruptible is a program, with the parts of it that a debugger reads.
type corruptible struct {
	original []byte
	spans    [][2]uint64 // offsets and sizes
	path     string
}

func newCorruptible(t testing.TB) *corruptible {
	original, err := os.ReadFile(testenv.BuildC(t, "testdata/shapes.cc"))
	must(t, err)
	file, err := elf.NewFile(bytes.NewReader(original))
	must(t, err)
	spans := [][2]uint64{{0, 1024}, {uint64(len(original) - 2048), 2048}} // the headers
	for _, s := range file.Sections {
		if s.Size > 0 && (strings.HasPrefix(s.Name, ".debug") || s.Name == ".symtab" || s.Name == ".eh_frame") {
			spans = append(spans, [2]uint64{s.Offset, s.Size})
		}
	}
	return &corruptible{original, spans, filepath.Join(t.TempDir(), "corrupt")}
}

// ask cuts bytes off the end, and counts the answers that are left. Each four
// bytes of edits give a part, two bytes of offset and a new value.
func (c *corruptible) ask(t *testing.T, cut uint16, edits []byte) int {
	corrupt := slices.Clone(c.original)
	for ; len(edits) >= 4; edits = edits[4:] {
		span := c.spans[int(edits[0])%len(c.spans)]
		corrupt[span[0]+uint64(binary.LittleEndian.Uint16(edits[1:]))%span[1]] = edits[3]
	}
	corrupt = corrupt[:max(0, len(corrupt)-int(cut))]
	must(t, os.WriteFile(c.path, corrupt, 0o666))
	return askEverything(symbols.NewProcess(symbols.FileMappings(c.path)), bytes.NewReader(corrupt))
}

func TestCorruptFilesOnlyCostAnswers(t *testing.T) {
	program, random, answered := newCorruptible(t), rand.NewChaCha8([32]byte{}), 0
	for i := range 300 {
		edits := make([]byte, 4<<(i%6))
		_, _ = random.Read(edits) // it cannot fail
		answered += program.ask(t, 0, edits)
		if i%30 == 0 {
			program.ask(t, uint16(i*i+1), nil)
		}
	}
	if answered == 0 {
		t.Error("no file gave any answer")
	}
}

// The fuzzer varies the damage and not the file, which is too large for it to get anywhere.
func FuzzSymbols(f *testing.F) {
	testenv.LimitMinimizing(f)
	program := newCorruptible(f)
	for part := range program.spans {
		f.Add(uint16(0), []byte{byte(part), 20, 0, 0xff, byte(part), 90, 0, 0})
	}
	f.Fuzz(func(t *testing.T, cut uint16, edits []byte) { program.ask(t, cut, edits) })
}

func askEverything(p *symbols.Process, memory io.ReaderAt) (answers int) {
	p.Modules()
	p.Names("", false)
	p.SourceFiles()
	p.CodeRanges()
	if square, ok := p.TypeNamed("Square"); ok {
		expr.Definition(square, true)
	}
	for _, global := range p.Globals() {
		p.Describe(global.Addr)
	}
	lines, _ := p.Lines("shapes.cc", 28)
	for _, at := range append(lines, p.FunctionBodies("main")...) {
		regs := &regset.Registers{NIP: at.Addr, LR: at.Addr + 8}
		answers += len(p.Backtrace(regs, memory, 8))
		for _, f := range at.At(p.Frames(symbols.PowerRegisters(regs), memory, 8)) {
			p.OtherLines(f, true)
			p.ResultType(f)
			p.Scope(f, memory).Locals()
			for _, name := range []string{"drawn", "area", "Fill::solid", "main::missing"} {
				p.Scope(f, memory).Global(name)
			}
			p.ReadFiles(make([]byte, 16), f.PC)
		}
	}
	return answers
}
