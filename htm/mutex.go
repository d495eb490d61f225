package htm

import "sync"

// A Mutex is a [sync.Mutex] that elides itself: Lock starts a hardware
// transaction and leaves the lock free, so critical sections that touch
// different cache lines run at the same time. One that cannot commit is undone
// and runs again with the lock really held, so any code may run in it. Where
// transactions cannot commit, a Mutex is a plain sync.Mutex.
//
// Every elided section reads the Mutex, so keep it 128 bytes away from the data
// that they write. The zero value is unlocked. A Mutex must not be copied.
type Mutex struct {
	queue  sync.Mutex
	elider elider
}

// Lock locks m, or starts a transaction that behaves as if it had.
func (m *Mutex) Lock() {
	if !eliding() {
		m.queue.Lock()
	} else if !m.elider.elide() {
		m.queue.Lock()
		m.elider.enterWriter()
	}
}

// TryLock locks m if it is free, and reports whether it did. It never elides.
func (m *Mutex) TryLock() bool { return tryEnter(m.queue.TryLock, m.elider.enterWriter) }

// Unlock unlocks m, or commits. It is a fatal error if m is not locked. As with
// sync.Mutex, the goroutine need not be the one that called Lock.
func (m *Mutex) Unlock() {
	if !eliding() {
		m.queue.Unlock()
	} else if !m.elider.endElision() {
		m.queue.Unlock()
		m.elider.leaveWriter()
	}
}

// An RWMutex is a [sync.RWMutex] that elides itself as [Mutex] does. Elided
// readers write nothing, so they do not pass the lock's cache line around, and
// elided writers run beside any section with which they share no data.
//
// The zero value is unlocked. An RWMutex must not be copied.
type RWMutex struct {
	queue  sync.RWMutex
	elider elider
}

// Lock locks rw for writing, or starts a transaction that behaves as if it had.
func (rw *RWMutex) Lock() {
	if !eliding() {
		rw.queue.Lock()
	} else if !rw.elider.elide() {
		rw.queue.Lock()
		rw.elider.enterWriter()
	}
}

// TryLock locks rw for writing if it is free, and reports whether it did. It
// never elides.
func (rw *RWMutex) TryLock() bool { return tryEnter(rw.queue.TryLock, rw.elider.enterWriter) }

// Unlock undoes Lock. It is a fatal error if rw is not locked for writing.
func (rw *RWMutex) Unlock() {
	if !eliding() {
		rw.queue.Unlock()
	} else if !rw.elider.endElision() {
		rw.queue.Unlock()
		rw.elider.leaveWriter()
	}
}

// RLock locks rw for reading, or starts a transaction that behaves as if it had.
func (rw *RWMutex) RLock() {
	if !eliding() {
		rw.queue.RLock()
	} else if !rw.elider.elide() {
		rw.queue.RLock()
		rw.elider.enterReader()
	}
}

// TryRLock locks rw for reading if no writer holds it or waits for it, and
// reports whether it did. It never elides.
func (rw *RWMutex) TryRLock() bool { return tryEnter(rw.queue.TryRLock, rw.elider.enterReader) }

// RUnlock undoes one RLock. It is a fatal error if rw is not locked for reading.
func (rw *RWMutex) RUnlock() {
	if !eliding() {
		rw.queue.RUnlock()
	} else if !rw.elider.endElision() {
		rw.queue.RUnlock()
		rw.elider.leaveReader()
	}
}

// RLocker returns a [sync.Locker] whose methods call RLock and RUnlock.
func (rw *RWMutex) RLocker() sync.Locker { return (*readLocker)(rw) }

type readLocker RWMutex

func (r *readLocker) Lock()   { (*RWMutex)(r).RLock() }
func (r *readLocker) Unlock() { (*RWMutex)(r).RUnlock() }
