package trace

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"sync"
	"time"
)

// A Writer holds packets back until it has so many bytes, or for so long.
const (
	batchSize  = 64 << 10
	batchDelay = 100 * time.Millisecond
)

// A Writer streams events as pcapng, in bounded memory. It writes whole packets
// only, and none later than a tenth of a second after its event, so a process
// that is killed leaves a readable file. Several goroutines may use it at once.
type Writer struct {
	mu    sync.Mutex // guards all the rest
	out   io.Writer
	batch bytes.Buffer
	timer *time.Timer // runs while events wait
	done  bool

	packet     []byte
	now        time.Time // of the last event
	info       *Info     // until it is written
	stacks     map[*Stack]stackID
	tableBytes int

	unwritten uint64 // events that wait, or that err has cost
	err       error
}

// NewWriter starts a trace on out. The caller must call Close.
func NewWriter(out io.Writer, info Info) (*Writer, error) {
	w := &Writer{out: out, info: &info, now: time.Unix(0, 0), stacks: map[*Stack]stackID{}}
	w.batch.Write(appendStart(nil))
	if w.flush(); w.err != nil {
		return nil, w.err
	}
	return w, nil
}

// Record adds an event to the trace. Close reports any failure.
func (w *Writer) Record(e *Event) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.unwritten += e.Weight(); w.done || w.err != nil {
		return
	}
	if !e.Time.IsZero() {
		w.now = e.Time
	}
	w.writeInfo()
	const mostPerEvent = 6
	if len(w.stacks) > math.MaxUint16-mostPerEvent || w.tableBytes > maxTableBytes {
		clear(w.stacks)
		w.tableBytes = 0
	}
	ids := stackIDs{site: w.define(e.Site), at: w.define(e.At)}
	if c := e.Collision; c != nil {
		ids.own, ids.other = w.define(c.Own.At), w.define(c.Other.At)
		ids.ownAllocated, ids.otherAllocated = w.define(c.Own.Allocated), w.define(c.Other.Allocated)
	}
	w.write(appendEvent(w.packet[:0], e, ids))

	if w.batch.Len() >= batchSize {
		w.flush()
	} else if w.timer == nil {
		w.timer = time.AfterFunc(batchDelay, w.flushLate)
	}
}

// writeInfo waits for the first event, so that the trace's clock starts there.
func (w *Writer) writeInfo() {
	if w.info != nil {
		w.write(appendInfo(w.packet[:0], *w.info))
		w.info = nil
	}
}

// define returns the number of a stack, which it writes first if it is new.
func (w *Writer) define(s *Stack) stackID {
	if s == nil {
		return 0
	}
	id, known := w.stacks[s]
	if !known {
		id = firstStack + stackID(len(w.stacks))
		w.stacks[s] = id
		w.write(appendStack(w.packet[:0], id, s))
		w.tableBytes += len(w.packet)
	}
	return id
}

func (w *Writer) write(packet []byte) {
	w.packet = packet
	w.batch.Write(appendPacketBlock(w.batch.AvailableBuffer(), w.now, packet))
}

func (w *Writer) flush() {
	if w.err != nil {
		return
	}
	if _, w.err = w.batch.WriteTo(w.out); w.err == nil {
		w.unwritten = 0
	}
}

func (w *Writer) flushLate() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.timer = nil; !w.done {
		w.flush()
	}
}

// Close marks the trace as complete, and writes what is left. It does not close
// the underlying writer. If that has failed, the error says how many events
// were dropped.
func (w *Writer) Close() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.done {
		w.done = true
		w.writeInfo()
		w.write(appendHeader(w.packet[:0], endPacket))
		w.flush()
	}
	if w.err != nil {
		return fmt.Errorf("%w; up to %d events were dropped", w.err, w.unwritten)
	}
	return nil
}
