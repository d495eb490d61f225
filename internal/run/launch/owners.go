package launch

import (
	"math"
	"path/filepath"
	"regexp"
	"sync"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/kernel/chance"
)

var (
	loaderFiles  = regexp.MustCompile(`^ld(64\.|-[\d.]+)so`)
	libraryFiles = regexp.MustCompile(`^(lib(c|m|pthread|stdc\+\+|gcc_s|itm)[.-]|\[)`)
	linkerStubs  = regexp.MustCompile(`\.plt_call\.|@plt$|^__glink`)
	// In Go: the packages that most programs run, our own, and assembly outside any package.
	goLibraries = regexp.MustCompile(`^((runtime|internal|sync|syscall|os|time|testing|fmt|reflect|flag|regexp)[./]|` +
		`github\.com/powertm/powertm/(runtime/tm|htm|asm|internal)[./]|[^.]*$)`)
	// In a static program: the runtimes that are linked before the C library.
	cLibraries = regexp.MustCompile(`^(__cxa_|__gnu_cxx::|_Unwind_|_ITM_|GTM::|operator (new|delete))`)
)

// owners tells a program's own code from that of standard libraries and runtimes.
// A wrong answer only makes a rough run less likely to find a bug.
type owners struct {
	mu    sync.Mutex // runs go on side by side
	files map[string]*ownedFile
}

type ownedFile struct {
	mappings []symbols.Mapping
	symbols  *symbols.Process
	// libc is where the C library starts in a static program. The linker puts it last, and its start-up code first.
	libc  uint64
	known map[uint64]chance.Owner // by offset
}

// of returns the owner of the instruction at an offset in a file.
func (o *owners) of(path string, offset uint64) chance.Owner {
	if path == "" { // generated code
		return chance.Program
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	f := o.files[path]
	if f == nil {
		switch name := filepath.Base(path); {
		case loaderFiles.MatchString(name):
			return chance.Linker
		case libraryFiles.MatchString(name):
			return chance.Library
		case o.files == nil:
			o.files = map[string]*ownedFile{}
		}
		f = openOwnedFile(path)
		o.files[path] = f
	}
	owner, known := f.known[offset]
	if !known {
		owner = f.owner(offset)
		f.known[offset] = owner
	}
	return owner
}

func openOwnedFile(path string) *ownedFile {
	f := &ownedFile{mappings: symbols.FileMappings(path), known: map[uint64]chance.Owner{}}
	f.symbols, f.libc = symbols.NewProcess(f.mappings), math.MaxUint64
	for _, function := range f.symbols.Functions("__libc_start_call_main") {
		f.libc = function.Start
	}
	return f
}

// owner goes by the name of the function at an offset.
func (f *ownedFile) owner(offset uint64) chance.Owner {
	for _, m := range f.mappings {
		pc := m.Start + offset - m.Offset
		if offset < m.Offset || pc >= m.End {
			continue
		}
		names := cLibraries
		if f.symbols.IsGo(pc) {
			names = goLibraries
		}
		switch function, named := f.symbols.FunctionAt(pc); {
		case linkerStubs.MatchString(function.Name):
			return chance.Linker
		case pc >= f.libc, named && names.MatchString(function.Name):
			return chance.Library
		}
	}
	return chance.Program
}
