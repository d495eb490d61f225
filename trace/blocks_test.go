package trace_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket/layers"

	"github.com/powertm/powertm/trace"
)

const (
	sectionBlock, interfaceBlock, packetBlock = 0x0a0d0d0a, 1, 6
	namesBlock, secretsBlock, customBlock     = 4, 10, 0xbad
)

// encode lays out integers and slices of bytes, and pads the whole to a multiple of 4.
func encode(order binary.ByteOrder, fields ...any) (data []byte) {
	for _, field := range fields {
		data, _ = binary.Append(data, order, field)
	}
	return append(data, make([]byte, -len(data)&3)...)
}

func block(order binary.ByteOrder, kind uint32, fields ...any) []byte {
	body := encode(order, fields...)
	return encode(order, kind, uint32(len(body)+12), body, uint32(len(body)+12))
}

func option(order binary.ByteOrder, code uint16, value []byte) []byte {
	return encode(order, code, uint16(len(value)), value)
}

func section(order binary.ByteOrder, options ...byte) []byte {
	return block(order, sectionBlock, uint32(0x1a2b3c4d), uint16(1), uint16(0), int64(-1), options)
}

func link(order binary.ByteOrder, kind layers.LinkType, options ...byte) []byte {
	return block(order, interfaceBlock, uint16(kind), uint16(0), uint32(0), options)
}

func packet(order binary.ByteOrder, link uint32, ticks uint64, data []byte) []byte {
	return block(order, packetBlock, link, uint32(ticks>>32), uint32(ticks), uint32(len(data)), uint32(len(data)), data)
}

// sampleBlocks returns the sample's section, its interface, and its packets.
func sampleBlocks(t *testing.T) (blocks [][]byte) {
	for file := sample(t); len(file) > 0; {
		size := binary.LittleEndian.Uint32(file[4:])
		blocks, file = append(blocks, file[:size]), file[size:]
	}
	return blocks
}

func TestWhatOtherToolsAddIsSkipped(t *testing.T) {
	le, b := binary.LittleEndian, sampleBlocks(t)
	large := make([]byte, 300<<10)
	comments := bytes.Repeat(option(le, 1, large[:0xffff]), 5)
	with := func(at, replaced int, others ...[]byte) []byte {
		return slices.Concat(slices.Replace(slices.Clone(b), at, at+replaced, others...)...)
	}
	for name, file := range map[string][]byte{
		"a custom block first":      with(1, 0, block(le, customBlock, large)),
		"a custom block among ours": with(5, 0, block(le, customBlock, large)),
		"a custom block last":       with(len(b), 0, block(le, customBlock, large)),
		"names and secrets":         with(2, 0, block(le, namesBlock, large), block(le, secretsBlock, large)),
		"comments on the section":   with(0, 1, section(le, comments...)),
		"comments on the interface": with(1, 1, link(le, 147, slices.Concat(comments, option(le, 9, []byte{9}))...)),
		"comments on a packet":      with(5, 1, block(le, packetBlock, b[5][8:len(b[5])-4], comments)),
		"another interface":         with(5, 0, link(le, layers.LinkTypeEthernet), packet(le, 1, 0, large)),
		"another capture before":    with(0, 0, capture(layers.LinkTypeEthernet, "frame")),
		"another capture after":     with(len(b), 0, capture(layers.LinkTypeEthernet, "frame")),
	} {
		if got, err := read(file); err != nil || !reflect.DeepEqual(got, sampleEvents()) {
			t.Errorf("%s: %d events, %v", name, len(got), err)
		}
	}

	custom := block(le, customBlock, large)
	if _, err := read(with(len(b), 0, custom[:len(custom)/2])); !errors.Is(err, trace.ErrTruncated) {
		t.Errorf("a cut custom block: %v", err)
	}
	custom[len(custom)-1]++
	if _, err := read(with(5, 0, custom)); !errors.Is(err, trace.ErrCorrupt) {
		t.Errorf("a custom block whose two lengths differ: %v", err)
	}
}

// A tool that saves a trace again may choose its own byte order and clock.
func TestClocks(t *testing.T) {
	begin, end := append([]byte("TM\x01\x01"), make([]byte, 12)...), []byte("TM\x01\x82")
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		resolution := func(value byte) []byte { return option(order, 9, []byte{value}) }
		for name, c := range map[string]struct {
			options []byte
			ticks   uint64
			want    error
		}{
			"microseconds by default": {nil, 7_500_000, nil},
			"picoseconds":             {resolution(12), 7_500_000_000_000, nil},
			"a power of two":          {resolution(0x80 | 40), 15 << 39, nil},
			"an offset":               {option(order, 14, encode(order, int64(-3))), 10_500_000, nil},
			"too fine":                {resolution(20), 0, trace.ErrCorrupt},
			"too fine a power of two": {resolution(0x80 | 64), 0, trace.ErrCorrupt},
		} {
			got, err := read(slices.Concat(section(order), link(order, 147, c.options...),
				packet(order, 0, c.ticks, begin), packet(order, 0, c.ticks, end)))
			if !errors.Is(err, c.want) || err == nil && (len(got) != 1 || !got[0].Time.Equal(time.UnixMilli(7500))) {
				t.Errorf("%s, %s: got %+v, %v", order, name, got, err)
			}
		}
	}
}
