package report

import (
	"path"

	"github.com/powertm/powertm/trace"
)

// A language holds the words of advice that depend on what the program is written in.
type language struct {
	threads string
	// How to keep apart the fields of one object, variables, the elements of an
	// array, and objects on the heap.
	fields, variables, elements, objects string
	persistent                           string // how to test for a persistent failure
}

var (
	anyLanguage = &language{
		threads: "threads", fields: "128 bytes between them", variables: "each aligned to 128 bytes",
		elements: "by aligning its type", objects: "by aligning the allocation", persistent: "TEXASR's persistent bit is set",
	}
	inC = &language{
		threads: "threads", fields: "_Alignas(128)", variables: "_Alignas(128) on each",
		elements:   "as a struct whose first member is _Alignas(128)",
		objects:    "from aligned_alloc(128, ...) with a size that is a multiple of 128",
		persistent: "_TEXASRU_FAILURE_PERSISTENT(__builtin_get_texasru()) is true",
	}
	inCPlusPlus = &language{
		threads: "threads", fields: "alignas(128)", variables: "alignas(128) on each",
		elements: "as a struct that is alignas(128)", objects: "as a struct that is alignas(128), which new heeds", persistent: inC.persistent,
	}
	inGo = &language{
		threads: "goroutines", fields: "a field _ [128]byte between them", variables: "each in a struct between two fields _ [128]byte",
		elements: "as a struct that ends with a field _ [128]byte", objects: "as a struct that ends with a field _ [128]byte",
		persistent: "TEXASR.Persistent reports true",
	}
	inRust = &language{
		threads: "threads", fields: "a wrapper that is #[repr(align(128))]", variables: "a wrapper that is #[repr(align(128))]",
		elements: "with #[repr(align(128))]", objects: "with #[repr(align(128))]", persistent: anyLanguage.persistent,
	}
)

// languages has the extension of each kind of source file. A header's is nil.
var languages = map[string]*language{
	".c": inC, ".go": inGo, ".rs": inRust, ".h": nil, ".inc": nil, ".s": anyLanguage, ".S": anyLanguage,
	".cc": inCPlusPlus, ".cpp": inCPlusPlus, ".cxx": inCPlusPlus, ".c++": inCPlusPlus, ".C": inCPlusPlus,
	".hh": inCPlusPlus, ".hpp": inCPlusPlus, ".hxx": inCPlusPlus, ".tcc": inCPlusPlus, ".ipp": inCPlusPlus,
}

// languageOf returns that of the first frame whose file tells.
func languageOf(frames ...trace.Frame) *language {
	for _, f := range frames {
		if l := languages[path.Ext(f.File)]; l != nil && f.Line != 0 {
			return l
		}
	}
	return anyLanguage
}
