package tm

import (
	"unsafe"
	"weak"
)

const (
	chunkLen     = 256      // entries
	minLogLen    = 16       // so that two descriptors' logs share no cache line
	keptLogBytes = 64 << 10 // the most that a log holds on to between transactions
)

// A log is a stack whose memory is reused from one transaction to the next. It
// grows by chunks, so a large one is never copied. Between transactions it holds
// all but the first chunk weakly: they are used again if another large
// transaction comes before the garbage collector does.
type log[E any] struct {
	top    []E    // the chunk that is being filled; the first doubles up to chunkLen
	below  int    // the number of entries in earlier chunks
	chunks *[][]E // all of them, if the first has overflowed
	spare  weak.Pointer[[][]E]
}

func (l *log[E]) len() int { return l.below + len(l.top) }

func (l *log[E]) at(i int) *E {
	if i >= l.below {
		return &l.top[i-l.below]
	}
	return &(*l.chunks)[uint(i)/chunkLen][uint(i)%chunkLen]
}

// tryPush is push without the call that a full chunk needs.
func (l *log[E]) tryPush(entry E) bool {
	n := len(l.top)
	if n == cap(l.top) {
		return false
	}
	l.top = l.top[:n+1]
	l.top[n] = entry
	return true
}

func (l *log[E]) push(entry E) {
	for !l.tryPush(entry) {
		l.grow()
	}
}

func (l *log[E]) pop() (entry E) {
	if len(l.top) == 0 {
		l.below -= chunkLen
		l.top = (*l.chunks)[l.below/chunkLen]
	}
	last := len(l.top) - 1
	entry, l.top[last] = l.top[last], entry
	l.top = l.top[:last]
	return entry
}

// grow makes room in a log whose top is full.
func (l *log[E]) grow() {
	if cap(l.top) < chunkLen {
		size := 2 * cap(l.top)
		if size == 0 {
			size = minLogLen
			if l.hasLargeEntries() {
				size = 1
			}
		}
		l.top = append(make([]E, 0, size), l.top...)
		return
	}
	if l.chunks == nil {
		if l.chunks = l.spare.Value(); l.chunks == nil {
			l.chunks = &[][]E{l.top}
			l.spare = weak.Make(l.chunks)
		}
	}
	l.below += chunkLen
	if l.below/chunkLen == len(*l.chunks) {
		*l.chunks = append(*l.chunks, make([]E, chunkLen))
	}
	l.top = (*l.chunks)[l.below/chunkLen][:0]
}

func (l *log[E]) hasLargeEntries() bool { return unsafe.Sizeof(l.top[0]) > keptLogBytes/chunkLen }

// reset empties the log, so that it keeps nothing alive.
func (l *log[E]) reset() {
	l.resetTop()
	if l.chunks != nil || l.hasLargeEntries() {
		l.shrink()
	}
}

func (l *log[E]) resetTop() {
	for top := l.top; len(top) > 0; top = top[:len(top)-1] { // for a few entries, faster than clear
		var zero E
		top[len(top)-1] = zero
	}
	l.top = l.top[:0]
}

func (l *log[E]) shrink() {
	if l.chunks != nil {
		for _, chunk := range (*l.chunks)[:l.below/chunkLen] {
			clear(chunk)
		}
		l.top, l.below, l.chunks = (*l.chunks)[0][:0], 0, nil
	}
	if uintptr(cap(l.top)) > keptLogBytes/unsafe.Sizeof(l.top[0]) {
		*l = log[E]{}
	}
}
