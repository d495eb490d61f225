package trace

import (
	"errors"
	"fmt"
	"io"

	"github.com/google/gopacket"
)

// The errors of a [Reader] wrap one of these, unless they are the underlying
// reader's own.
var (
	ErrNotTrace = errors.New("not a powertm trace")
	ErrVersion  = errors.New("the trace is too new")
	ErrCorrupt  = errors.New("the trace is damaged")
	// ErrTruncated takes the place of io.EOF in a trace whose writer was not
	// closed, or that has been cut. The events before it are sound.
	ErrTruncated = errors.New("the trace ends early")
)

// A Reader reads the events of a trace in order, in bounded memory.
type Reader struct {
	blocks *blockReader
	layer  Layer
	info   Info

	stacks     map[stackID]*Stack
	tableBytes int
	ended      bool // the last packet was an endPacket
	ahead      bool // NewReader has left an event in layer
	err        error
}

// NewReader reads the start of a trace.
func NewReader(in io.Reader) (*Reader, error) {
	r := &Reader{blocks: newBlockReader(in), stacks: map[stackID]*Stack{}}
	r.err = r.advance()
	if r.ahead = r.err == nil; !r.blocks.ours || errors.Is(r.err, ErrNotTrace) || errors.Is(r.err, ErrVersion) {
		return nil, r.err
	}
	return r, nil
}

// Info describes the recording. It is zero if the trace has lost its first packet.
func (r *Reader) Info() Info { return r.info }

// Read returns the next event, which is valid until the next call, or io.EOF at
// the end of a complete trace. Its stacks stay valid.
func (r *Reader) Read() (*Event, error) {
	if r.ahead {
		r.ahead = false
	} else if r.err == nil {
		r.err = r.advance()
	}
	if r.err != nil {
		return nil, r.err
	}
	return &r.layer.Event, nil
}

// Replay hands the remaining events to a sink. It returns nil at the end of a
// complete trace.
func (r *Reader) Replay(sink Sink) error {
	for {
		e, err := r.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		sink.Record(e)
	}
}

// advance reads packets until layer holds an event.
func (r *Reader) advance() error {
	for l := &r.layer; ; {
		data, at, err := r.blocks.nextPacket()
		if err == nil {
			err = l.DecodeFromBytes(data, gopacket.NilDecodeFeedback)
		}
		if err != nil {
			return r.explain(err)
		}
		r.ended = l.packet == endPacket
		switch e := &l.Event; {
		case e.Kind != 0:
			e.Time, e.Site, e.At = at, r.stacks[l.stacks.site], r.stacks[l.stacks.at]
			if c := e.Collision; c != nil {
				c.Own.At, c.Other.At = r.stacks[l.stacks.own], r.stacks[l.stacks.other]
				c.Own.Allocated, c.Other.Allocated = r.stacks[l.stacks.ownAllocated], r.stacks[l.stacks.otherAllocated]
			}
			return nil
		case l.packet == infoPacket:
			r.info = l.info
		case l.packet == stackPacket && l.id != 0:
			if l.id == firstStack {
				clear(r.stacks)
				r.tableBytes = 0
			}
			if r.tableBytes += len(data); r.tableBytes > 2*maxTableBytes {
				return r.explain(errors.New("it has more symbols than a writer keeps"))
			}
			r.stacks[l.id] = l.stack
		}
	}
}

// explain turns the error that stopped the reading into one of this package's.
func (r *Reader) explain(err error) error {
	switch {
	case errors.Is(err, io.EOF) && r.ended:
		return io.EOF
	case errors.Is(err, io.EOF):
		return fmt.Errorf("%w: it has no closing packet, so its run was killed or is still going, or the file was cut", ErrTruncated)
	case errors.Is(err, ErrNotTrace), errors.Is(err, ErrVersion), errors.Is(err, r.blocks.err):
		return err
	}
	return fmt.Errorf("%w near byte %d: %w", ErrCorrupt, r.blocks.offset, err)
}
