package record

import (
	"testing"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/trace"
)

func TestByteSet(t *testing.T) {
	for offset := range uint64(power.LineSize) {
		for size := uint64(1); offset+size <= power.LineSize; size++ {
			var got, want byteSet
			for b := offset; b < offset+size; b++ {
				want[b/64] |= 1 << (b % 64)
			}
			if !got.add(offset, size) || got.add(offset, size) || got != want {
				t.Fatalf("%d bytes at %d: got %x", size, offset, got)
			}
		}
	}
}

func TestSharing(t *testing.T) {
	read := func(addr uint64, size uint8) touch { return touch{addr: addr, size: size} }
	write := func(addr uint64, size uint8) touch { return touch{addr: addr, size: size, write: true} }
	names := &space{memory: &memory.Space{}, symbols: symbols.NewProcess(nil)}
	for name, c := range map[string]struct {
		own, other []touch
		want       trace.Sharing
		at         [2]uint64
	}{
		"neighbours":        {[]touch{write(0, 8)}, []touch{write(8, 8)}, trace.FalseSharing, [2]uint64{0, 8}},
		"one byte":          {[]touch{write(0, 8)}, []touch{read(7, 8)}, trace.TrueSharing, [2]uint64{0, 7}},
		"both only read it": {[]touch{read(0, 8), write(8, 8)}, []touch{read(0, 8), write(16, 8)}, trace.FalseSharing, [2]uint64{8, 16}},
		"later accesses":    {[]touch{write(0, 8), read(32, 4)}, []touch{write(8, 8), write(32, 4)}, trace.TrueSharing, [2]uint64{32, 32}},
		"another process":   {[]touch{write(4, 4)}, []touch{read(132, 4)}, trace.TrueSharing, [2]uint64{4, 132}},
		"another line":      {[]touch{write(0, 8), read(512, 8)}, []touch{write(8, 8), write(512, 8)}, trace.TrueSharing, [2]uint64{512, 512}},
		"two lines, apart":  {[]touch{read(0, 8), write(512, 8)}, []touch{write(8, 8), write(520, 8)}, trace.FalseSharing, [2]uint64{0, 8}},
	} {
		got := conflict{held: touches{list: c.own}, first: c.other[0], ownSpace: names, itsSpace: names}
		for _, a := range c.own {
			got.held.lines = append(got.held.lines, touchedLine{addr: lineOf(a.addr)})
		}
		for _, b := range c.other {
			got.consider(b)
		}
		if got.decide(); got.Sharing != c.want || [2]uint64{got.Own.Address, got.Other.Address} != c.at {
			t.Errorf("%s: %+v", name, got.Collision)
		}
	}
}
