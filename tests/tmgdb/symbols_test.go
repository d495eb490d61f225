package tmgdb_test

import (
	"bytes"
	"debug/elf"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/symbols"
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

var corruptions = flag.Int("corruptions", 300, "how many corrupt programs to read")

func TestCorruptFilesOnlyCostAnswers(t *testing.T) {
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
	path, answered := filepath.Join(t.TempDir(), "corrupt"), 0
	for seed := range uint64(*corruptions) {
		random, corrupt := rand.New(rand.NewPCG(seed, 0)), slices.Clone(original)
		span := spans[random.IntN(len(spans))]
		for range 1 << random.IntN(6) {
			corrupt[span[0]+random.Uint64N(span[1])] = []byte{0, 0xff, byte(random.Uint32())}[random.IntN(3)]
		}
		must(t, os.WriteFile(path, corrupt, 0o666))
		answered += askEverything(symbols.NewProcess(symbols.FileMappings(path)), bytes.NewReader(corrupt))
	}
	if answered == 0 {
		t.Error("no file gave any answer")
	}
}

func askEverything(p *symbols.Process, memory io.ReaderAt) (answers int) {
	p.Modules()
	p.Names("", false)
	p.SourceFiles()
	p.CodeRanges()
	p.TypeNamed("Square")
	for _, global := range p.Globals() {
		p.Describe(global.Addr)
	}
	lines, _ := p.Lines("shapes.cc", 18)
	for _, at := range append(lines, p.FunctionBodies("main")...) {
		regs := &regset.Registers{NIP: at.Addr, LR: at.Addr + 8}
		answers += len(p.Backtrace(regs, memory, 8))
		for _, f := range at.At(p.Frames(symbols.PowerRegisters(regs), memory, 8)) {
			p.OtherLines(f, true)
			p.ResultType(f)
			p.Scope(f, memory).Lookup("drawn")
			p.ReadFiles(make([]byte, 16), f.PC)
		}
	}
	return answers
}
