package expr

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
)

// A container is a value of Go's runtime or C++'s library, seen by its contents.
type container struct {
	heading          string // what is printed before them
	length, capacity uint64
	keyed, text      bool

	// One of these gives the contents.
	array   *Value
	entries iter.Seq2[Value, Value] // the key, if keyed, and the value

	// absent is the value of a key that is not there, if that is no error.
	absent *symbols.Type
}

// maxLength tells a length from the noise in a variable that has not been initialized.
const maxLength = 1 << 32

// maxSearched limits the entries that are gone through to find one.
const maxSearched = 1 << 22

var (
	errNoContainer = errors.New("not a container that tmgdb knows")
	errGarbled     = errors.New("the contents make no sense; it may not be initialized yet")
)

// A reader follows a library's structures. After its first error it returns zeros.
type reader struct {
	Env
	err   error
	pages map[uint64][]byte
}

// ReadAt keeps what it has read: a walk takes many small pieces, which through
// ptrace would each cost a system call. So a reader must not outlive a write.
func (r *reader) ReadAt(b []byte, off int64) (int, error) {
	const pageSize, mostPages = 1 << 10, 1 << 16
	start, within := uint64(off)&^(pageSize-1), uint64(off)%pageSize
	if within+uint64(len(b)) > pageSize {
		return r.Env.ReadAt(b, off)
	}
	page := r.pages[start]
	if page == nil {
		if page = make([]byte, pageSize); Read(r.Env, page, start) != nil {
			return r.Env.ReadAt(b, off)
		}
		if r.pages == nil || len(r.pages) == mostPages {
			r.pages = map[uint64][]byte{}
		}
		r.pages[start] = page
	}
	return copy(b, page[within:]), nil
}

func (r *reader) fail(err error) { r.err = cmp.Or(r.err, err) }

// member follows a path of members, through any pointers.
func (r *reader) member(v Value, path string) Value {
	for name := range strings.SplitSeq(path, ".") {
		if v.Type.Kind == symbols.Pointer {
			v = v.pointee(r)
		}
		var found bool
		if v, found = v.member(name, r); !found {
			r.fail(errNoContainer) // another version of the library
			return FromBits(Long, 0)
		}
	}
	return v
}

func (r *reader) number(v Value) uint64 {
	n, err := v.Uint(r)
	if r.fail(err); r.err != nil {
		return 0
	}
	return n
}

func (r *reader) count(v Value, path string) uint64 { return r.number(r.member(v, path)) }

func (r *reader) word(addr uint64) uint64 { return r.number(At(UnsignedLong, addr)) }

// argument returns one of the types of which a container is made.
func (r *reader) argument(t *symbols.Type, i int) *symbols.Type {
	if all := t.Arguments(); i < len(all) {
		return all[i]
	}
	r.fail(errNoContainer)
	return symbols.Void
}

// open reads the head of a container. Errors in its entries come later, in r.err.
func (r *reader) open(v Value) (c container, err error) {
	switch {
	case v.Type.Role == symbols.GoMap:
		c = r.goMap(v)
	case v.Type.Role == symbols.GoChannel:
		c = r.goChannel(v)
	case v.Type.Kind == symbols.Struct:
		c = r.standardContainer(v)
	default:
		r.fail(errNoContainer)
	}
	if c.length > maxLength {
		r.fail(errGarbled)
	}
	return c, r.err
}

func contiguous(heading string, element *symbols.Type, addr, length uint64) container {
	return container{heading: heading, length: length, capacity: length, array: new(At(symbols.ArrayOf(element, length), addr))}
}

// sequence yields length elements, each from a call of next.
func (r *reader) sequence(length uint64, next func(i uint64) Value) iter.Seq2[Value, Value] {
	return func(yield func(Value, Value) bool) {
		for i := range length {
			if element := next(i); r.err != nil || !yield(Value{}, element) {
				return
			}
		}
	}
}

// subscript evaluates v[index].
func subscript(v, index Value, env Env) (Value, error) {
	v = v.innermost(env)
	if env.Style().Go && v.Type.Kind == symbols.Pointer && v.Type.Elem().Kind == symbols.Array {
		v = v.pointee(env)
	}
	r := &reader{Env: env}
	c, err := r.open(v)
	if err != nil && !errors.Is(err, errNoContainer) {
		return Value{}, err
	} else if err == nil && c.array == nil && c.length > maxSearched {
		return Value{}, fmt.Errorf("it has %d entries, and tmgdb searches at most %d", c.length, maxSearched)
	} else if err == nil && c.keyed {
		return r.lookUp(c, index)
	}
	i, indexErr := index.Uint(env)
	switch {
	case indexErr != nil:
		return Value{}, indexErr
	case err != nil && v.Type.Role != symbols.GoMap:
		return v.Index(i, env)
	case err != nil:
		return Value{}, err
	case i >= c.length:
		return Value{}, errOutOfRange(i, c.length)
	case c.array != nil:
		return c.array.Index(i, env)
	}
	for _, element := range c.entries {
		if i--; int64(i) < 0 {
			return element, nil
		}
	}
	return Value{}, cmp.Or(r.err, errGarbled)
}

func errOutOfRange(i, length uint64) error {
	return fmt.Errorf("index %d is out of range: the length is %d", int64(i), length)
}

// lookUp compares every key, since hashing one would take a call in the program.
func (r *reader) lookUp(c container, wanted Value) (Value, error) {
	for key, value := range c.entries {
		if same, err := equal(key, wanted, r, 0); same || err != nil {
			return value, err
		}
	}
	if r.err != nil || c.absent == nil {
		return Value{}, cmp.Or(r.err, fmt.Errorf("the map has no key %s", FormatMember(wanted, 0, r)))
	}
	return Value{Type: c.absent, Bytes: make([]byte, min(c.absent.Size, MaxSize)), Assign: func(Value) error {
		return errors.New("the map has no such key, and only the program can add one")
	}}, nil
}

// slice evaluates v[low:high]. A nil high means the length.
func slice(v Value, low uint64, high *uint64, env Env) (_ Value, err error) {
	v = v.innermost(env)
	whole, hasHeader := v, v.Type.Kind == symbols.GoSlice || v.Type.Kind == symbols.GoString
	if hasHeader {
		whole, err = v.elements(env)
	} else if c, err := (&reader{Env: env}).open(v); err == nil && c.array != nil {
		whole = *c.array
	} else if v.Type.Kind != symbols.Array {
		return Value{}, fmt.Errorf("cannot slice something of type %s", nameOf(v.Type))
	}
	if err != nil {
		return Value{}, err
	}
	element, end := whole.Type.Elem(), *cmp.Or(high, &whole.Type.Len)
	if low > end || end > whole.Type.Len {
		return Value{}, fmt.Errorf("[%d:%d] is out of range: the length is %d", int64(low), int64(end), whole.Type.Len)
	}
	part := whole.Part(symbols.ArrayOf(element, end-low), low*element.Size)
	if !hasHeader {
		return part, nil
	}
	header := le.AppendUint64(le.AppendUint64(le.AppendUint64(nil, part.Addr), end-low), end-low)
	return Value{Type: v.Type, Bytes: header[:v.Type.Size]}, nil
}

// measure evaluates len(v) or cap(v).
func measure(what string, v Value, env Env) (Value, error) {
	switch v = v.innermost(env); v.Type.Kind {
	case symbols.Array:
		return FromBits(Long, v.Type.Len), nil
	case symbols.GoSlice, symbols.GoString:
		return v.Member(what, env)
	}
	c, err := (&reader{Env: env}).open(v)
	if errors.Is(err, errNoContainer) {
		err = fmt.Errorf("%s takes an array, a slice, a string, a map, a channel or a container", what)
	}
	if what == "cap" {
		return FromBits(Long, max(c.length, c.capacity)), err
	}
	return FromBits(Long, c.length), err
}

var errCall = errors.New("calling the program's functions is not supported")

// method stands in for the methods that only read a value whose layout is known.
func method(name string, v Value, env Env) (Value, error) {
	if v.Type.Kind == symbols.Pointer && v.Type.Role == 0 {
		v = v.pointee(env)
	}
	inner, isWrapper := v.wrapped()
	switch name {
	case "Load", "Get", "load", "get":
		if isWrapper {
			return inner.Unwrapped(), nil
		}
	case "Error":
		if message, ok := v.errorMessage(env); ok {
			return message, nil
		}
	case "size", "length", "empty":
		n, err := measure("len", v, env)
		if !strings.HasPrefix(family(v.Type), "std::") {
			break
		} else if name != "empty" || err != nil {
			return n, err
		}
		truth, err := n.True(env)
		return FromBits(Bool, bit(!truth)), err
	}
	return Value{}, errCall
}
