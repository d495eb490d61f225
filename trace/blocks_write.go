package trace

import (
	"encoding/binary"
	"math"
	"time"
)

// These write the three kinds of block that a trace has. pcapgo could, but it
// imports all of gopacket's layers, which add a third to the time that tmrun takes to start.

const interfaceName = "powertm"

// appendStart appends a section, and its one interface.
func appendStart(b []byte) []byte {
	const version, unknownLength, nanoseconds = 1, math.MaxUint64, 9
	le := binary.LittleEndian
	section := le.AppendUint64(le.AppendUint32(le.AppendUint32(nil, byteOrderMagic), version), unknownLength)
	section = appendOption(appendOption(section, applicationOption, []byte(interfaceName)), endOfOptions, nil)

	link := le.AppendUint64(nil, linkType) // with no limit on a packet's length
	link = appendOption(appendOption(link, nameOption, []byte(interfaceName)), resolutionOption, []byte{nanoseconds})
	return appendBlock(appendBlock(b, sectionBlock, section, nil), interfaceBlock, appendOption(link, endOfOptions, nil), nil)
}

func appendPacketBlock(b []byte, at time.Time, packet []byte) []byte {
	var fields [20]byte
	stamp, size := uint64(at.UnixNano()), uint32(len(packet))
	for i, field := range [...]uint32{0, uint32(stamp >> 32), uint32(stamp), size, size} { // the first is the interface
		binary.LittleEndian.PutUint32(fields[4*i:], field)
	}
	return appendBlock(b, packetBlock, fields[:], packet)
}

func appendBlock(b []byte, kind uint32, fields, data []byte) []byte {
	le := binary.LittleEndian
	size := uint32(12 + len(fields) + (len(data)+3)&^3)
	b = append(le.AppendUint32(le.AppendUint32(b, kind), size), fields...)
	return le.AppendUint32(appendPadded(b, data), size)
}

func appendOption(b []byte, code uint16, value []byte) []byte {
	le := binary.LittleEndian
	return appendPadded(le.AppendUint16(le.AppendUint16(b, code), uint16(len(value))), value)
}

func appendPadded(b, data []byte) []byte {
	return append(append(b, data...), make([]byte, -len(data)&3)...)
}
