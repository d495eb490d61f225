package tm

import (
	"unsafe"
	"weak"
)

const (
	minLogBytes  = 256     // so that two descriptors' logs share no cache line
	keptLogBytes = 8 << 10 // the most that a log holds on to between transactions
)

// A log is a stack whose memory is reused from one transaction to the next.
type log[E any] struct {
	entries []E
	isLarge bool              // entries is over keptLogBytes
	small   []E               // set aside meanwhile
	large   weak.Pointer[[]E] // reused if another large transaction comes before the collector does
}

func entriesIn[E any](bytes int) int {
	var entry E
	return bytes / int(unsafe.Sizeof(entry))
}

// tryPush is push without the call that a full log needs.
func (l *log[E]) tryPush(entry E) bool {
	n := len(l.entries)
	if n == cap(l.entries) {
		return false
	}
	l.entries = l.entries[:n+1]
	l.entries[n] = entry
	return true
}

func (l *log[E]) push(entry E) {
	for !l.tryPush(entry) {
		l.grow()
	}
}

func (l *log[E]) pop() E {
	var zero E
	last := len(l.entries) - 1
	entry := l.entries[last]
	l.entries[last] = zero
	l.entries = l.entries[:last]
	return entry
}

// grow doubles the log, where append would add a quarter and copy much more.
func (l *log[E]) grow() {
	old := l.entries
	size := max(2*cap(old), entriesIn[E](minLogBytes), 1)
	var bigger []E
	if !l.isLarge && size > entriesIn[E](keptLogBytes) {
		l.isLarge, l.small = true, old[:0]
		defer clear(old)
		if large := l.large.Value(); large != nil {
			bigger = *large
		}
	}
	if bigger == nil {
		bigger = make([]E, 0, size)
	}
	l.entries = append(bigger, old...)
}

// reset empties the log, so that it keeps nothing alive.
func (l *log[E]) reset() {
	var zero E
	for i := len(l.entries) - 1; i >= 0; i-- { // for a few entries, faster than clear
		l.entries[i] = zero
	}
	l.truncate()
}

// truncate empties a log whose entries are all zero.
func (l *log[E]) truncate() {
	l.entries = l.entries[:0]
	if l.isLarge {
		l.shrink()
	}
}

func (l *log[E]) shrink() {
	large := l.entries
	l.entries, l.isLarge, l.large = l.small, false, weak.Make(&large)
}
