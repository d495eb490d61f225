package corefile

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"syscall"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
	"github.com/powertm/powertm/ptrace/regset"
)

func sampleCore(zeroBytes uint64) *Core {
	running := regset.Registers{NIP: 0x1010, TFHAR: 0x1004, TEXASR: 0xd4 << 56, TAR: 1, PPR: 2, DSCR: 3, VRSAVE: 4}
	checkpoint := regset.Registers{NIP: 0x1004, TAR: 5, PPR: 6, DSCR: 7, FPSCR: 8}
	running.VSR[3], checkpoint.VSR[35] = regset.Vector{Hi: 9, Lo: 10}, regset.Vector{Hi: 11, Lo: 12}
	return &Core{
		PID: 7, ParentPID: 1, Command: "bank", Args: "./bank -v", Signal: 11, HasTM: true,
		Siginfo: bytes.Repeat([]byte{11}, 128), Auxv: make([]byte, 16),
		Threads: []Thread{{ID: 8, Running: running, Checkpoint: &checkpoint}, {ID: 7}},
		Files:   []MappedFile{{Start: 0x1000, End: 0x2000, Offset: 0x10000, Path: "/bin/bank"}},
		Segments: []Segment{
			{Address: 0x1000, Size: 0x1000, Flags: elf.PF_R | elf.PF_X, Stored: 4, Data: bytes.NewReader([]byte(elf.ELFMAG))},
			{Address: 0xfffc, Size: 4, Flags: elf.PF_R | elf.PF_W, Stored: 4, Data: bytes.NewReader([]byte("data"))},
			{Address: 0x10000, Size: zeroBytes, Stored: zeroBytes, Data: bytes.NewReader(make([]byte, zeroBytes))},
		},
	}
}

// A disk is a file that takes only so many writes.
type disk struct {
	data   []byte
	writes int
}

func (d *disk) WriteAt(b []byte, off int64) (int, error) {
	if d.writes == 0 {
		return 0, syscall.ENOSPC
	}
	d.writes--
	d.data = append(d.data, make([]byte, max(0, int(off)+len(b)-len(d.data)))...)
	return copy(d.data[off:], b), nil
}

func encoded(t testing.TB, core *Core) []byte {
	file := &disk{writes: -1}
	if err := core.Write(file, 16<<10); err != nil {
		t.Fatal(err)
	}
	return file.data
}

func TestRoundTrip(t *testing.T) {
	// The zeros are more than the limit: they must become a hole.
	want := sampleCore(3 * chunkSize)
	got, err := Read(bytes.NewReader(encoded(t, want)))
	if err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct {
		addr int64
		want string
		err  error
	}{
		{0xfffc, "data\x00\x00", nil},
		{0x1002, "LF", ErrNotStored},
		{0x10000 + 3*chunkSize - 1, "\x00", ErrUnmapped},
		{-1, "", ErrUnmapped},
	} {
		b := make([]byte, 6)
		if n, err := got.ReadAt(b, test.addr); string(b[:n]) != test.want || !errors.Is(err, test.err) {
			t.Errorf("at %#x: %q, %v; want %q, %v", test.addr, b[:n], err, test.want, test.err)
		}
	}
	for i := range got.Segments {
		got.Segments[i].Data, want.Segments[i].Data = nil, nil
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestFullDiskLeavesNoCore(t *testing.T) {
	for writes := 0; ; writes++ {
		file := &disk{writes: writes}
		err := sampleCore(chunkSize).Write(file, 1<<20)
		if err == nil {
			return
		}
		if _, readErr := Read(bytes.NewReader(file.data)); !errors.Is(err, syscall.ENOSPC) || !errors.Is(readErr, ErrFormat) {
			t.Errorf("disk full after %d writes: writing gave %v, and reading %v", writes, err, readErr)
		}
	}
}

func TestLimitLeavesNoFile(t *testing.T) {
	dir := t.TempDir()
	err := sampleCore(chunkSize).WriteFile(filepath.Join(dir, "core"), 1000)
	if left, _ := os.ReadDir(dir); !errors.Is(err, ErrLimit) || len(left) > 0 {
		t.Errorf("got %v, and files %v", err, left)
	}
}

func TestTruncated(t *testing.T) {
	data := encoded(t, sampleCore(16))
	core, err := Read(bytes.NewReader(data[:len(data)-1]))
	if err != nil || !core.Truncated {
		t.Fatalf("one byte short: %+v, %v", core, err)
	}
	if n, err := core.ReadAt(make([]byte, 16), 0x10000); n != 15 || !errors.Is(err, ErrNotStored) {
		t.Errorf("read %d bytes, %v", n, err)
	}
	if _, err := Read(bytes.NewReader(data[:1000])); !errors.Is(err, ErrFormat) {
		t.Errorf("cut in the notes: %v", err)
	}
}

// core32 is a 32-bit core of thread 9, which is at 0x1234.
func core32() []byte {
	be := binary.BigEndian
	status := make([]byte, 268)
	be.PutUint32(status[24:], 9)
	be.PutUint32(status[72+32*4:], 0x1234)
	note, _ := binary.Append(nil, be, []uint32{5, 268, 1})
	note = append(append(note, "CORE\x00\x00\x00\x00"...), status...)
	header := elf.Header32{Type: uint16(elf.ET_CORE), Machine: uint16(elf.EM_PPC), Version: 1, Phoff: 52, Phentsize: 32, Phnum: 1}
	copy(header.Ident[:], elf.ELFMAG+"\x01\x02\x01")
	b, _ := binary.Append(nil, be, header)
	b, _ = binary.Append(b, be, elf.Prog32{Type: uint32(elf.PT_NOTE), Off: 84, Filesz: uint32(len(note))})
	return append(b, note...)
}

func TestRead32(t *testing.T) {
	core, err := Read(bytes.NewReader(core32()))
	if err != nil || core.ABI != regset.PPC32 || core.Threads[0].ID != 9 || core.Threads[0].Running.NIP != 0x1234 {
		t.Errorf("got %+v, %v", core, err)
	}
}

func FuzzRead(f *testing.F) {
	testenv.LimitMinimizing(f)
	small := sampleCore(16)
	small.Threads, small.Segments = small.Threads[:1], nil
	f.Add(encoded(f, small))
	f.Add(encoded(f, sampleCore(16)))
	f.Add(core32())
	f.Fuzz(func(t *testing.T, data []byte) {
		core, err := Read(bytes.NewReader(data))
		if err != nil {
			if !errors.Is(err, ErrFormat) {
				t.Errorf("unexpected kind of error: %v", err)
			}
			return
		}
		for _, segment := range core.Segments {
			var b [64]byte
			if n, err := core.ReadAt(b[:], int64(segment.Address)); (n < len(b)) != (err != nil) {
				t.Errorf("read %d bytes, with error %v", n, err)
			}
		}
	})
}
