package story

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/internal/observe/varname"
)

const (
	// maxSearches bounds the walks of a stack in search of a name, in all and for one variable.
	maxSearches, searchesEach = 3000, 8
	maxNesting                = 16 // of types, which corrupt debug information could make endless
	maxFrames                 = 32
)

// A variable is the memory at one address, as an access of one size sees it.
type variable struct {
	address
	size int
	// hidden memory is a runtime's own.
	hidden bool

	// The object that holds it, if that is known. name is "" for one on the heap that goes by its type.
	name   string
	object *symbols.Type
	offset uint64
	global bool

	searchedFrom []*place
}

func (v *variable) known() bool { return v.name != "" || v.object != nil }

// part returns the path to the variable in its object, and its type. internal says
// that it is no value of the program's, but the workings of a lock or the like.
func (v *variable) part() (path string, t *symbols.Type, internal bool) {
	if v.object == nil {
		return "", symbols.Void, false
	}
	path, t, rest := v.object.Path(v.offset, opaque)
	for depth := 0; opaque(t) && depth < maxNesting; depth++ {
		inner, offset, isWrapper := unwrap(t, rest)
		if !isWrapper {
			return path, t, true
		}
		var more string
		more, t, rest = inner.Path(offset, opaque)
		path += more
	}
	if rest != 0 {
		path += fmt.Sprint("+", rest)
	}
	return path, t, false
}

// incidental reports whether the variable is less the program's than its compiler's or a library's.
func (v *variable) incidental() bool {
	path, t, _ := v.part()
	return !v.known() || t.Reference || t.Name == "pthread_t" || strings.Contains(path, "._M_")
}

func opaque(t *symbols.Type) bool { return t.Kind == symbols.Struct && callsite.Opaque(t) }

// wrapper matches the opaque types that only hold a value.
var wrapper = regexp.MustCompile(`^(std::)?atomic[<_]|^sync/atomic\.|/runtime/tm\.Var\[|^(std::)?(array|pair|unique_ptr)<`)

// unwrap returns the value in a type such as atomic<T>, if the offset is in that.
func unwrap(t *symbols.Type, offset uint64) (inner *symbols.Type, rest uint64, ok bool) {
	if !wrapper.MatchString(t.Name) {
		return nil, 0, false
	}
	for depth := 0; t.Kind == symbols.Struct && depth < maxNesting; depth++ {
		t = t.Underlying()
		var holder *symbols.Field
		for i, f := range t.Fields {
			if offset-f.Offset < f.Type.Size && (!f.Base || len(f.Type.Fields) > 0) {
				holder = &t.Fields[i]
			}
		}
		if holder == nil || holder.Name == "orec" {
			return nil, 0, false
		}
		if t, offset = holder.Type, offset-holder.Offset; !holder.Base && !strings.HasPrefix(t.Name, "_") {
			break
		}
	}
	return t, offset, true
}

// variables finds names while the run stands at each access.
type variables struct {
	all      map[sizedAddress]*variable
	searches int
}

type sizedAddress struct {
	address
	size int
}

func newVariables() variables { return variables{all: map[sizedAddress]*variable{}} }

func (vs *variables) at(at address, size int) *variable {
	v := vs.all[sizedAddress{at, size}]
	if v == nil {
		v = global(at, size)
		vs.all[sizedAddress{at, size}] = v
	}
	return v
}

func global(at address, size int) *variable {
	v, s := &variable{address: at, size: size}, at.space
	switch name := s.names.Global(s.symbols, at.addr); {
	case name == "":
	case name == varname.Runtime, name == varname.GoRuntime, s.isGo && inGoLibrary(name):
		v.hidden = true
	default:
		v.name, v.global = name, true
		whole, ok := s.symbols.DescribeUntil(at.addr, func(*symbols.Type) bool { return true })
		if ok && whole.Type.Kind != symbols.Opaque && strings.HasPrefix(name, whole.Name) {
			v.name, v.object, v.offset = whole.Name, whole.Type, at.addr-whole.Addr
		} else if ok && s.hasLines && !s.isGo || callsite.Library(s.symbols.Locate(at.addr)) {
			v.hidden = true
		}
	}
	return v
}

// inGoLibrary reports whether a name starts with that of a standard package.
func inGoLibrary(name string) bool {
	return strings.Contains(name, ".") && callsite.Library(symbols.Location{Function: strings.TrimLeft(name, "*"), File: ".go"})
}

// reach is like at, but looks for a way from the actor's variables to memory that has no name yet.
func (vs *variables) reach(a *actor, at address, size int) *variable {
	v := vs.at(at, size)
	if v.hidden || v.object != nil || len(v.searchedFrom) == searchesEach || vs.searches == maxSearches {
		return v
	}
	for _, p := range v.searchedFrom {
		if p == a.line() {
			return v
		}
	}
	v.searchedFrom, vs.searches = append(v.searchedFrom, a.line()), vs.searches+1
	s := at.space
	memory := s.task.Memory()
	frames := s.symbols.Frames(symbols.PowerRegisters(new(s.task.PeekRegisters(&a.cpu.Registers, a.at.pc))), memory, maxFrames)
	if len(frames) == 0 {
		return v
	}
	way := s.names.Through(s.symbols, frames, memory, at.addr, uint64(size))
	if way.Expression == "" || strings.HasPrefix(way.Expression, "__") { // the compiler's, such as a closure
		return v
	}
	v.name, v.object, v.offset = "", way.Type, way.Offset
	if way.Local || way.Field() == "" {
		member := varname.Array(way.Type.Member(way.Offset, callsite.Opaque))
		v.name = strings.TrimSuffix(strings.TrimSuffix(way.Expression, member), "->"+strings.TrimPrefix(member, "."))
		if s.isGo {
			v.name = strings.TrimLeft(v.name, "*&") // which is how Go's source names it
		}
	}
	return v
}

// A namer gives variables their final names. It numbers the objects that share
// one, in the order in which it is asked.
type namer struct {
	numbers map[string]map[uint64]int
	objects map[uint64]*variable // by where they start
}

// start returns the address of its object, which processes that share that tend to agree on.
func (v *variable) start() uint64 { return v.addr - v.offset }

func (v *variable) stem() string {
	if v.name != "" || v.object == nil {
		return strings.TrimPrefix(v.name, "main.")
	}
	name := v.object.Name
	return name[strings.LastIndexAny(strings.SplitN(name, "<", 2)[0], " .")+1:]
}

// meet must be called for every variable before any is named.
func (n *namer) meet(v *variable) {
	if v == nil || !v.known() || v.global {
		return
	}
	if first := n.objects[v.start()]; first != nil && first.object.Size >= v.object.Size {
		return
	}
	n.objects[v.start()] = v
	if n.numbers[v.stem()] == nil {
		n.numbers[v.stem()] = map[uint64]int{}
	}
	n.numbers[v.stem()][v.start()] = len(n.numbers[v.stem()]) + 1
}

func (n *namer) object(v *variable) string {
	if first := n.objects[v.start()]; first != nil && first.object.Size == v.object.Size {
		v = first
	}
	numbers := n.numbers[v.stem()]
	if v.global || len(numbers) <= 1 && v.name != "" {
		return v.stem()
	}
	return fmt.Sprint(v.stem(), "#", max(numbers[v.start()], 1))
}

func (n *namer) name(v *variable) string {
	if !v.known() {
		return fmt.Sprintf("*%#x", v.addr)
	}
	path, _, _ := v.part()
	return n.object(v) + path
}

// value prints a variable's value as its type would have it.
func (n *namer) value(v *variable, bits uint64) string {
	_, t, _ := v.part()
	signed := int64(bits<<(64-8*v.size)) >> (64 - 8*v.size)
	if t = t.Underlying(); t.Size != uint64(v.size) {
		t = symbols.Void
	}
	switch {
	case t.Kind == symbols.Bool && bits <= 1:
		return strconv.FormatBool(bits == 1)
	case t.Kind == symbols.Float && v.size == 4:
		return strconv.FormatFloat(float64(math.Float32frombits(uint32(bits))), 'g', -1, 32)
	case t.Kind == symbols.Float:
		return strconv.FormatFloat(math.Float64frombits(bits), 'g', -1, 64)
	case t.Kind == symbols.Pointer:
		return n.pointer(address{v.space, bits}, t.Elem())
	case t.Signed && signed < 0 && signed > -1<<32:
		return strconv.FormatInt(signed, 10)
	}
	for _, e := range t.Enumerators {
		if e.Value == signed {
			return e.Name
		}
	}
	if bits >= 1<<32 {
		if name := v.space.names.Global(v.space.symbols, bits); name != "" && v.object == nil {
			return "&" + name
		}
		return fmt.Sprintf("%#x", bits)
	}
	return strconv.FormatUint(bits, 10)
}

func (n *namer) pointer(to address, target *symbols.Type) string {
	switch v := n.objects[to.addr]; {
	case to.addr == 0 && to.space.isGo:
		return "nil"
	case to.addr == 0:
		return "NULL"
	case v != nil && v.name == "":
		return "&" + n.object(v)
	}
	part, ok := to.space.symbols.DescribeUntil(to.addr, func(t *symbols.Type) bool { return t.Size <= target.Size || opaque(t) })
	if ok && part.Addr == to.addr && !strings.Contains(part.Name, "..") {
		return "&" + strings.TrimPrefix(part.Name, "main.")
	}
	return fmt.Sprintf("%#x", to.addr)
}

const runtimePackage = "github.com/powertm/powertm/runtime/tm"

// isRuntime reports whether a function belongs to a runtime for transactions.
func isRuntime(function string) bool {
	return strings.HasPrefix(function, "_ITM_") || strings.HasPrefix(function, runtimePackage)
}

// isContainer reports whether it is of those that runtime/tm has below it.
func isContainer(function string) bool { return strings.HasPrefix(function, runtimePackage+"/") }

// isThreadCall reports whether a function starts or joins a thread, whose column shows that.
func isThreadCall(function string) bool {
	return strings.Contains(function, "pthread_create") || strings.Contains(function, "pthread_join") || strings.HasPrefix(function, "std::thread::")
}

var allocators = regexp.MustCompile(`^(_*(libc_)?(m|c|aligned_)alloc|operator new|_Zn[wa]|runtime\.(new|make|malloc))`)

func isAllocator(function string) bool {
	return allocators.MatchString(function)
}

var receiver = regexp.MustCompile(`\.\(\*(\w+)\)`)

var clutter = regexp.MustCompile(`<[^<>]*>|\[[^\[\]]*\]|\(anonymous namespace\)::|@.*|^__+(GI_+|libc_)?|^[\w.-]+/|_fast(32|64|str)(ptr)?$`)

// goOperations has the prefixes of the functions that Go's compiler calls for an operation.
var goOperations = [][2]string{
	{"mapaccess", "look up"}, {"mapassign", "assign in"}, {"mapdelete", "delete from"}, {"mapIter", "range over"}, {"closechan", "close"},
	{"chansend", "send"}, {"selectnbsend", "try to send"}, {"chanrecv", "receive"}, {"selectnbrecv", "try to receive"}, {"selectgo", "select"},
	{"growslice", "append"}, {"memmove", "copy"}, {"gopanic", "panic"},
}

// calleeName is [shortName], but in the source's terms.
func calleeName(function string) string {
	for _, operation := range goOperations {
		if strings.HasPrefix(function, "runtime."+operation[0]) {
			return operation[1]
		}
	}
	return shortName(function)
}

// shortName drops a function's path, type arguments and decorations.
func shortName(function string) string {
	for before := ""; before != function; {
		before, function = function, clutter.ReplaceAllString(receiver.ReplaceAllString(function, ".$1"), "")
	}
	function, _, _ = strings.Cut(function, "(")
	return function
}
