package top

import (
	"cmp"
	"unsafe"

	"github.com/cilium/ebpf"

	"github.com/powertm/powertm/trace"
)

const (
	// maxCalls reaches past the deepest wrapper in runtime/tm.
	maxCalls    = 6
	maxAttempts = 1 << 16 // at one time
	maxOutcomes = 1 << 14
	ringBytes   = 8 << 20
)

// An attempt is what the probes know of a thread's latest attempt. None of these
// types has padding, so Go and the probes agree on their layout.
type attempt struct {
	Outcome      outcome
	Began, Ended uint64 // on the monotonic clock
	Thread       uint32
	Depth        uint32 // of nesting; zero once it has ended
}

// An outcome is what attempts are counted by.
type outcome struct {
	This, Previous ending
	Calls          [maxCalls]uint64 // return addresses, innermost first
}

type ending struct {
	Kind        trace.Kind
	Method      trace.Method
	Cause       trace.Cause
	FirstMethod trace.Method
}

type sums struct{ Count, Nanoseconds uint64 }

// Sizes and offsets, for the probes.
const (
	attemptSize = int(unsafe.Sizeof(attempt{}))
	outcomeSize = int(unsafe.Sizeof(outcome{}))
	sumsSize    = int(unsafe.Sizeof(sums{}))

	atKind        = int16(unsafe.Offsetof(ending{}.Kind))
	atMethod      = int16(unsafe.Offsetof(ending{}.Method))
	atCause       = int16(unsafe.Offsetof(ending{}.Cause))
	atFirstMethod = int16(unsafe.Offsetof(ending{}.FirstMethod))
	atThis        = int16(unsafe.Offsetof(outcome{}.This))
	atPrevious    = int16(unsafe.Offsetof(outcome{}.Previous))
	atCalls       = int16(unsafe.Offsetof(outcome{}.Calls))
	atBegan       = int16(unsafe.Offsetof(attempt{}.Began))
	atEnded       = int16(unsafe.Offsetof(attempt{}.Ended))
	atThread      = int16(unsafe.Offsetof(attempt{}.Thread))
	atDepth       = int16(unsafe.Offsetof(attempt{}.Depth))
	atCount       = int16(unsafe.Offsetof(sums{}.Count))
	atNanoseconds = int16(unsafe.Offsetof(sums{}.Nanoseconds))
)

// kernelMaps are what the probes share with each other, and with us.
type kernelMaps struct {
	attempts *ebpf.Map // by thread, or by descriptor in Go; those of dead threads age out
	counts   *ebpf.Map // from outcome to sums
	dropped  *ebpf.Map // one count, of attempts that found no room
	ring     *ebpf.Map // of attempts; nil without a trace
}

// newKernelMaps returns maps to close even if it fails.
func newKernelMaps(withRing bool) (*kernelMaps, error) {
	var first error
	create := func(name string, kind ebpf.MapType, key, value, entries int) *ebpf.Map {
		m, err := ebpf.NewMap(&ebpf.MapSpec{Name: name, Type: kind, KeySize: uint32(key), ValueSize: uint32(value), MaxEntries: uint32(entries)})
		first = cmp.Or(first, err)
		return m
	}
	maps := &kernelMaps{
		attempts: create("attempts", ebpf.LRUHash, 8, attemptSize, maxAttempts),
		counts:   create("counts", ebpf.Hash, outcomeSize, sumsSize, maxOutcomes),
		dropped:  create("dropped", ebpf.Array, 4, 8, 1),
	}
	if withRing {
		maps.ring = create("ring", ebpf.RingBuf, 0, 0, ringBytes)
	}
	return maps, first
}

func (m *kernelMaps) close() {
	for _, each := range []*ebpf.Map{m.attempts, m.counts, m.dropped, m.ring} {
		_ = each.Close() // which nil allows
	}
}
