package trace

import "encoding/binary"

// The packets of a trace, which docs/reference/trace-format.md describes. A later release
// may add types of packet, and fields at their ends, under the same version.
const (
	linkType = 147 // LINKTYPE_USER0
	magic    = "TM"
	version  = 1

	shortestEvent = 16
	eventSize     = 56

	flagInjected     = 1 << 0
	flagCollision    = 1 << 1
	flagRollbackOnly = 1 << 2
	flagSuspended    = 1 << 3
	flagCallee       = 1 << 4
	flagEmpty        = 1 << 5
)

// Limits, which bound the memory of a reader. A writer cuts what exceeds them.
const (
	maxString = 1024
	maxFrames = 64
	// maxTableBytes is the size of the stack packets after which a writer
	// starts a new table.
	maxTableBytes = 8 << 20
)

// A packetType is a Kind, or one of these.
type packetType uint8

const (
	infoPacket packetType = 128 + iota
	stackPacket
	endPacket
)

// A stackID refers to the last stack packet with that number. Zero is no stack,
// and the packet that defines firstStack starts a new table.
type stackID uint16

const firstStack stackID = 1

// stackIDs are those of one event.
type stackIDs struct{ site, at, own, other, ownAllocated, otherAllocated stackID }

var le = binary.LittleEndian

func appendHeader(b []byte, t packetType) []byte {
	return append(append(b, magic...), version, byte(t))
}

func appendString(b []byte, s string) []byte {
	s = s[:min(len(s), maxString)]
	return append(le.AppendUint16(b, uint16(len(s))), s...)
}

func appendInfo(b []byte, info Info) []byte {
	b = le.AppendUint32(appendHeader(b, infoPacket), info.Capacity)
	return appendString(appendString(b, info.Engine), info.Program)
}

func appendStack(b []byte, id stackID, s *Stack) []byte {
	frames := s.Frames[:min(len(s.Frames), maxFrames)]
	b = le.AppendUint16(appendHeader(b, stackPacket), uint16(id))
	b = le.AppendUint16(b, uint16(len(frames)))
	for _, f := range frames {
		b = le.AppendUint32(le.AppendUint64(b, f.PC), f.Line)
		b = appendString(appendString(b, f.Function), f.File)
	}
	return b
}

// appendEvent makes a whole packet, so b must be empty.
func appendEvent(b []byte, e *Event, ids stackIDs) []byte {
	flags := flag(flagInjected, e.Injected) | flag(flagCollision, e.Collision != nil) |
		flag(flagRollbackOnly, e.RollbackOnly) | flag(flagSuspended, e.Suspended) | flag(flagEmpty, e.Empty) |
		flag(flagCallee, e.Callee != "" && e.Collision == nil)
	b = append(appendHeader(b, packetType(e.Kind)), byte(e.Method), byte(e.Cause))
	b = le.AppendUint32(append(b, flags, byte(e.Culprit)), e.Thread)
	b = le.AppendUint16(le.AppendUint16(b, uint16(ids.site)), uint16(ids.at))
	b = le.AppendUint64(le.AppendUint64(b, uint64(e.Duration)), e.Instructions)
	b = le.AppendUint32(le.AppendUint32(b, e.Footprint), e.Written)
	b = le.AppendUint64(le.AppendUint64(b, uint64(e.TEXASR)), e.Count)
	if e.Callee != "" && e.Collision == nil {
		return appendString(b, e.Callee)
	}
	if c := e.Collision; c != nil {
		b = append(le.AppendUint32(b, c.OtherThread), byte(c.Sharing))
		b = appendAccess(appendAccess(b, &c.Own, ids.own), &c.Other, ids.other)
		return appendMore(appendMore(b, &c.Own, ids.ownAllocated), &c.Other, ids.otherAllocated)
	}
	for len(b) > shortestEvent && le.Uint64(b[len(b)-8:]) == 0 {
		b = b[:len(b)-8]
	}
	return b
}

func flag(bit byte, set bool) byte {
	if set {
		return bit
	}
	return 0
}

func appendAccess(b []byte, a *Access, at stackID) []byte {
	var write byte
	if a.Write {
		write = 1
	}
	b = append(le.AppendUint64(b, a.Address), a.Size, write)
	return appendString(le.AppendUint16(b, uint16(at)), a.Variable)
}

// appendMore adds the fields of an access that the first release did not have.
func appendMore(b []byte, a *Access, allocated stackID) []byte {
	b = le.AppendUint64(le.AppendUint16(b, uint16(allocated)), a.Object)
	return append(le.AppendUint16(b, a.Alike), flag(1, a.Transactional))
}
