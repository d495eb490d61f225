// Package drain reads what the two runtimes record while a program runs, and
// passes it on as trace events, in the terms of the program's source.
package drain

import (
	"time"

	"github.com/powertm/powertm/internal/wire/eventfile"
	"github.com/powertm/powertm/trace"
)

const (
	// pause is the time between two looks at the ring, which takes longer to fill.
	pause = 2 * time.Millisecond

	batchSize  = 1024
	queueDepth = 256 // batches
)

// A Drain feeds a sink. One goroutine empties the ring and another names what it
// found, since reading a program's symbols takes longer than the ring lasts.
type Drain struct {
	stop, done chan struct{}
	converter
}

// Start makes the event file in dir, and drains it until Stop. With softwareOnly,
// hardware attempts and the fallbacks from them are left to someone else.
func Start(dir string, softwareOnly bool, sink trace.Sink) (*Drain, error) {
	reader, err := eventfile.Create(dir, softwareOnly)
	if err != nil {
		return nil, err
	}
	d := &Drain{make(chan struct{}), make(chan struct{}), converter{sink: sink, names: newNames(reader)}}
	q := &queue{batches: make(chan []item, queueDepth)}
	go q.fill(reader, d.stop)
	go func() {
		defer close(d.done)
		defer reader.Close()
		for batch := range q.batches {
			for i := range batch {
				d.convert(&batch[i])
			}
		}
	}()
	return d, nil
}

// Stop returns once the sink has had every event so far. The result says how many
// came too fast to be passed on singly, and were merged with others like them.
func (d *Drain) Stop() (merged uint64) {
	close(d.stop)
	<-d.done
	return d.merged
}

// An item is one event if count is zero. Otherwise it is so many merged ones, or
// so many lost ones if it has no kind.
type item struct {
	eventfile.Record
	count uint64
}

// A queue is an [eventfile.Handler] that passes items on in batches.
type queue struct {
	batches chan []item
	batch   []item
}

func (q *queue) fill(reader *eventfile.Reader, stop <-chan struct{}) {
	defer close(q.batches)
	for tick := time.Tick(pause); ; {
		select {
		case <-stop:
			reader.Finish(q)
			q.flush()
			return
		case <-tick:
		}
		if len(q.batches) < queueDepth/2 {
			reader.Read(q)
		} else {
			reader.Skim(q)
		}
		if len(q.batches) == 0 { // or else a small batch would take the place of a full one
			q.flush()
		}
	}
}

func (q *queue) add(i item) {
	if q.batch = append(q.batch, i); len(q.batch) == batchSize {
		q.flush()
	}
}

func (q *queue) flush() {
	if len(q.batch) > 0 {
		q.batches <- q.batch
		q.batch = make([]item, 0, len(q.batch))
	}
}

func (q *queue) Event(r *eventfile.Record) { q.add(item{Record: *r}) }
func (q *queue) Lost(count uint64)         { q.add(item{count: count}) }

func (q *queue) Merged(key eventfile.Key, count, nanoseconds uint64) {
	q.add(item{eventfile.Record{Key: key, Duration: nanoseconds}, count})
}
