package trace

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/google/gopacket"

	"github.com/powertm/powertm/htm"
)

// LayerType decodes the packets of a trace into a [Layer].
var LayerType = gopacket.RegisterLayerType(0x544d, gopacket.LayerTypeMetadata{
	Name: "PowerTM",
	Decoder: gopacket.DecodeFunc(func(data []byte, packet gopacket.PacketBuilder) error {
		layer := &Layer{}
		if err := layer.DecodeFromBytes(data, packet); err != nil {
			return err
		}
		packet.AddLayer(layer)
		return nil
	}),
})

// A Layer is one packet of a trace, as gopacket sees it. Most programs want a
// [Reader], which also gives each event its time and its stacks.
type Layer struct {
	// Event has Kind 0 if the packet holds something else, such as symbols.
	Event Event

	contents  []byte
	packet    packetType
	stacks    stackIDs  // of an event
	collision Collision // what Event.Collision points to
	info      Info      // of an infoPacket
	id        stackID   // of a stackPacket, with the next
	stack     *Stack
}

// LayerType implements [gopacket.Layer].
func (l *Layer) LayerType() gopacket.LayerType { return LayerType }

// LayerContents implements [gopacket.Layer].
func (l *Layer) LayerContents() []byte { return l.contents }

// LayerPayload implements [gopacket.Layer]. There is none.
func (l *Layer) LayerPayload() []byte { return nil }

// CanDecode implements [gopacket.DecodingLayer].
func (l *Layer) CanDecode() gopacket.LayerClass { return LayerType }

// NextLayerType implements [gopacket.DecodingLayer].
func (l *Layer) NextLayerType() gopacket.LayerType { return gopacket.LayerTypeZero }

// DecodeFromBytes implements [gopacket.DecodingLayer].
func (l *Layer) DecodeFromBytes(data []byte, feedback gopacket.DecodeFeedback) error {
	if len(data) < 4 || string(data[:2]) != magic {
		return fmt.Errorf("%w: its packets are of another protocol", ErrNotTrace)
	}
	if data[2] != version {
		return fmt.Errorf("%w: it has version %d, and this release reads %d; use a newer powertm", ErrVersion, data[2], version)
	}
	l.contents, l.packet, l.Event = data, packetType(data[3]), Event{}
	d := decoder{rest: data[4:]}
	switch {
	case l.packet == infoPacket:
		l.info = Info{Capacity: d.uint32(), Engine: d.string(), Program: d.string()}
	case l.packet == stackPacket:
		l.id, l.stack = stackID(d.uint16()), d.stack()
	case Kind(l.packet) >= Begin && Kind(l.packet) <= Named:
		l.decodeEvent(&d)
	}
	if d.short {
		feedback.SetTruncated()
		return errShortPacket
	}
	return nil
}

var errShortPacket = errors.New("a packet is shorter than its contents")

func (l *Layer) decodeEvent(d *decoder) {
	// The writer leaves out the zeros at the end of the fixed part.
	var fixed [eventSize - 4]byte
	d.short = len(d.rest) < shortestEvent-4
	d.rest = d.rest[copy(fixed[:], d.rest):]
	f, e := decoder{rest: fixed[:]}, &l.Event

	e.Kind, e.Method, e.Cause = Kind(l.packet), Method(f.uint8()), Cause(f.uint8())
	flags := f.uint8()
	e.Injected, e.RollbackOnly, e.Suspended = flags&flagInjected != 0, flags&flagRollbackOnly != 0, flags&flagSuspended != 0
	e.Empty = flags&flagEmpty != 0
	e.Culprit, e.Thread = Culprit(f.uint8()), f.uint32()
	l.stacks = stackIDs{site: stackID(f.uint16()), at: stackID(f.uint16())}
	e.Duration, e.Instructions = time.Duration(f.uint64()), f.uint64()
	e.Footprint, e.Written = f.uint32(), f.uint32()
	e.TEXASR, e.Count = htm.TEXASR(f.uint64()), f.uint64()
	if flags&flagCollision != 0 {
		c := &l.collision
		c.OtherThread, c.Sharing = d.uint32(), Sharing(d.uint8())
		c.Own, l.stacks.own = d.access()
		c.Other, l.stacks.other = d.access()
		if len(d.rest) > 0 {
			l.stacks.ownAllocated, l.stacks.otherAllocated = d.more(&c.Own), d.more(&c.Other)
		}
		e.Collision = c
	} else if flags&flagCallee != 0 {
		e.Callee = d.string()
	}
}

// A decoder takes fields from the front of a packet. Past the end they are zero.
type decoder struct {
	rest  []byte
	short bool
}

var zeros [8]byte

func (d *decoder) take(n int) []byte {
	if len(d.rest) < n {
		d.rest, d.short = nil, true
		return zeros[:]
	}
	field := d.rest[:n]
	d.rest = d.rest[n:]
	return field
}

func (d *decoder) uint8() uint8   { return d.take(1)[0] }
func (d *decoder) uint16() uint16 { return binary.LittleEndian.Uint16(d.take(2)) }
func (d *decoder) uint32() uint32 { return binary.LittleEndian.Uint32(d.take(4)) }
func (d *decoder) uint64() uint64 { return binary.LittleEndian.Uint64(d.take(8)) }

func (d *decoder) string() string {
	text := d.take(int(d.uint16()))
	return string(text[:min(len(text), maxString)])
}

func (d *decoder) access() (Access, stackID) {
	a := Access{Address: d.uint64(), Size: d.uint8(), Write: d.uint8()&1 != 0}
	at := stackID(d.uint16())
	a.Variable = d.string()
	return a, at
}

func (d *decoder) more(a *Access) (allocated stackID) {
	allocated = stackID(d.uint16())
	a.Object, a.Alike, a.Transactional = d.uint64(), d.uint16(), d.uint8()&1 != 0
	return allocated
}

func (d *decoder) stack() *Stack {
	frames := make([]Frame, min(d.uint16(), maxFrames))
	for i := range frames {
		frames[i] = Frame{PC: d.uint64(), Line: d.uint32(), Function: d.string(), File: d.string()}
	}
	return &Stack{frames}
}
