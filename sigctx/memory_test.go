package sigctx_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"testing"
	"unsafe"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/corefile"
	"github.com/powertm/powertm/sigctx"
)

// liveStack is global so that it does not move.
var liveStack [4096 / 8]uint64

func TestSelf(t *testing.T) {
	live := unsafe.Slice((*byte)(unsafe.Pointer(&liveStack)), 4096)
	f := newFrame(sigctx.PPC64LE, htm.Transactional, uint64(uintptr(unsafe.Pointer(&liveStack))))
	copy(live, f.mem.Data)
	f.mem.Data = live

	c, err := sigctx.Read(sigctx.Self(), f.ABI, f.want.Address)
	if err != nil || !reflect.DeepEqual(c, &f.want) {
		t.Fatalf("got %+v, %v", c, err)
	}
	c.Transactional.GPR[3] = 99
	if err := c.Write(sigctx.Self()); err != nil {
		t.Fatal(err)
	}
	f.expect(t, c)

	if runtime.GOARCH == "wasm" {
		return // nothing faults there
	}
	for _, link := range []uint64{8, 0x2000, 0x7000_0000_0000_0000, 1<<64 - 8} {
		f.setLink(link)
		if _, err := sigctx.Read(sigctx.Self(), f.ABI, f.want.Address); !errors.Is(err, sigctx.ErrBadLink) {
			t.Errorf("uc_link %#x: %v", link, err)
		}
	}
}

func TestCoreContexts(t *testing.T) {
	inner := newFrame(sigctx.PPC64LE, htm.NonTransactional, stackAddress+4096)
	outer := newFrame(sigctx.PPC64LE, htm.Suspended, stackAddress+8192)
	stack := bytes.Join([][]byte{make([]byte, 4096), inner.mem.Data, outer.mem.Data}, nil)
	dump := corefile.Core{
		Threads:  []corefile.Thread{{ID: 1, Running: sigctx.Registers{GPR: [32]uint64{1: stackAddress + 64}}}, {ID: 2}},
		Segments: []corefile.Segment{{Address: stackAddress, Size: 3 * 4096, Stored: 3 * 4096, Data: bytes.NewReader(stack)}},
	}
	path := filepath.Join(t.TempDir(), "core")
	if err := dump.WriteFile(path, 1<<20); err != nil {
		t.Fatal(err)
	}
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	core, err := sigctx.OpenCore(file)
	if err != nil {
		t.Fatal(err)
	}
	if got := core.Contexts(); !reflect.DeepEqual(got, []*sigctx.Context{&inner.want, &outer.want}) {
		t.Errorf("found %d contexts: %+v", len(got), got)
	}
}
