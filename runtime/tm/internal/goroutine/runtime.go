package goroutine

import (
	"reflect"
	"sync"
	"time"
	"unsafe"
)

// This file alone looks inside the runtime's record of a goroutine, and only in a
// bubble of testing/synctest or in the checking mode.
//
// Invariant: a field is found by its name and kind in the record's own type, so a
// release of Go that lacks it gives zeros, and never a stray access.

// A Bubble is a bubble of testing/synctest. The zero Bubble is the world outside.
type Bubble struct{ p unsafe.Pointer }

// CurrentBubble returns the bubble of the calling goroutine.
func CurrentBubble() Bubble {
	if now := time.Now(); now != now.Round(0) { //nolint:staticcheck // a bubble's clock has no monotonic reading
		return Bubble{}
	}
	return Current().Bubble()
}

// Bubble returns the bubble of a goroutine.
//
//go:norace
func (id ID) Bubble() Bubble {
	if offset := offsets().bubble; offset != 0 {
		visiting.Lock()
		defer visiting.Unlock()
		return *(*Bubble)(id.field(offset))
	}
	return Bubble{}
}

// visiting keeps [ID.Bubble] from seeing a goroutine in a bubble that it only notifies.
var visiting sync.Mutex

// Notify sends on c, which was made in b, unless c is full. It works from any
// goroutine: the caller joins b for the moment, as one that runs b's timers does.
//
//go:norace
func (b Bubble) Notify(c chan<- struct{}) {
	if b != (Bubble{}) {
		mine := (*Bubble)(Current().field(offsets().bubble))
		if own := *mine; own != b {
			visiting.Lock()
			defer visiting.Unlock()
			procPin()
			*mine = b
			trySend(c)
			*mine = own
			procUnpin()
			return
		}
	}
	trySend(c)
}

func trySend(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Number returns the number that the goroutine has in stack traces.
//
//go:norace
func (id ID) Number() uint64 {
	if offset := offsets().number; offset != 0 {
		return *(*uint64)(id.field(offset))
	}
	return 0
}

//go:nocheckptr
func (id ID) field(offset uintptr) unsafe.Pointer {
	return unsafe.Add(*(*unsafe.Pointer)(unsafe.Pointer(&id)), offset)
}

var offsets = sync.OnceValue(func() (o struct{ bubble, number uintptr }) {
	record := recordType()
	if f, ok := record.FieldByName("bubble"); ok && f.Type.Kind() == reflect.Pointer {
		o.bubble = f.Offset
	}
	if f, ok := record.FieldByName("goid"); ok && f.Type.Kind() == reflect.Uint64 {
		o.number = f.Offset
	}
	return o
})

//go:nocheckptr
func recordType() reflect.Type {
	sections, links := typelinks()
	for _, link := range links[0] {
		var value any // a value of that type, made of the type alone
		*(*unsafe.Pointer)(unsafe.Pointer(&value)) = unsafe.Add(sections[0], link)
		if t := reflect.TypeOf(value); t.String() == "*runtime.g" {
			return t.Elem()
		}
	}
	return reflect.TypeFor[struct{}]()
}

// Go keeps these three for outside packages: see go.dev/issue/67401.

//go:linkname typelinks reflect.typelinks
func typelinks() (sections []unsafe.Pointer, offsets [][]int32)

//go:linkname procPin runtime.procPin
func procPin() int

//go:linkname procUnpin runtime.procUnpin
func procUnpin()
