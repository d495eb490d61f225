package sigctx_test

import (
	"bytes"
	"errors"
	"reflect"
	"testing"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/sigframe"
	"github.com/powertm/powertm/internal/testenv"
	"github.com/powertm/powertm/ptrace/regset"
	"github.com/powertm/powertm/sigctx"
)

var abis = []sigctx.ABI{sigctx.PPC64LE, sigctx.PPC64, sigctx.PPC32}

const stackAddress = 0x7fff0000

// sample returns registers that all differ, and that fit 32 bits.
func sample(base uint64, state htm.State) sigctx.Registers {
	r := sigctx.Registers{
		MSR: (htm.MSRTM | htm.MSRVEC | htm.MSRVSX | htm.MSRPR).WithTS(state),
		NIP: base + 0x100, CTR: base + 0x101, LR: base + 0x102, XER: base + 0x103, CR: uint32(base + 0x104),
		DAR: base + 0x105, FPSCR: base + 0x106, VSCR: uint32(base + 0x107), VRSAVE: uint32(base + 0x108),
	}
	for i := range r.GPR {
		r.GPR[i] = base + uint64(i)
	}
	for i := range r.VSR {
		r.VSR[i] = regset.Vector{Hi: base<<32 + uint64(i), Lo: base<<33 + uint64(i)}
	}
	return r
}

// A testFrame is what Linux would deliver, and the context that it stands for.
type testFrame struct {
	*sigframe.Layout
	mem  sigctx.Bytes
	want sigctx.Context
}

func newFrame(abi sigctx.ABI, state htm.State, address uint64) *testFrame {
	l := sigframe.For(abi)
	f := &testFrame{Layout: l, mem: sigctx.Bytes{Address: address, Data: make([]byte, l.Frame.Size)}}
	f.want = sigctx.Context{ABI: abi, Address: address + uint64(l.Frame.Ucontext), Registers: sample(0x1000, state)}
	if state != htm.NonTransactional {
		second := sample(0x2000, state)
		f.want.Transactional = new(second)
		if abi == sigctx.PPC32 {
			second.MSR >>= 32
		}
		f.put(l.Frame.Transactional, &second)
		f.setLink(address + uint64(l.Frame.Transactional))
	} else if abi == sigctx.PPC32 {
		f.want.Registers.MSR &= 1<<32 - 1
	}
	f.put(l.Frame.Ucontext, &f.want.Registers)
	return f
}

func (f *testFrame) put(ucontext int, r *sigctx.Registers) {
	mcontext := ucontext + f.Ucontext.Mcontext
	f.Encode(f.mem.Data[mcontext:], f.mem.Address+uint64(mcontext), r)
	if f.ABI == sigctx.PPC32 {
		f.PutPointer(f.mem.Data[ucontext+f.Ucontext.Regs:], f.mem.Address+uint64(mcontext))
	}
}

func (f *testFrame) setLink(link uint64) {
	f.PutPointer(f.mem.Data[f.Frame.Ucontext+f.Ucontext.Link:], link)
}

func (f *testFrame) read() (*sigctx.Context, error) { return sigctx.Read(f.mem, f.ABI, f.want.Address) }

func (f *testFrame) expect(t *testing.T, want *sigctx.Context) *sigctx.Context {
	t.Helper()
	got, err := f.read()
	if err != nil {
		t.Fatal(err)
	}
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got  %+v\n     %+v\nwant %+v\n     %+v", got, got.Transactional, want, want.Transactional)
	}
	return got
}

func (f *testFrame) writeAndExpect(t *testing.T, c *sigctx.Context) {
	t.Helper()
	if err := c.Write(f.mem); err != nil {
		t.Fatal(err)
	}
	f.expect(t, c)
}

func eachABI(t *testing.T, test func(*testing.T, sigctx.ABI)) {
	for _, abi := range abis {
		t.Run(abi.String(), func(t *testing.T) { test(t, abi) })
	}
}

func TestRead(t *testing.T) {
	eachABI(t, func(t *testing.T, abi sigctx.ABI) {
		for state, base := range map[htm.State]uint64{htm.NonTransactional: 0x1000, htm.Suspended: 0x2000, htm.Transactional: 0x2000} {
			f := newFrame(abi, state, stackAddress)
			c := f.expect(t, &f.want)
			if c.State() != state || c.RestartAddress() != 0x1100 || c.FaultAddress() != base+0x100 || c.DataAddress() != base+0x105 {
				t.Errorf("%v: state %v, restart %#x, fault %#x, data %#x", state, c.State(), c.RestartAddress(), c.FaultAddress(), c.DataAddress())
			}
		}
	})
}

// The kernel's note warns that uc_link alone does not mean a transaction.
func TestLinkWithoutTransaction(t *testing.T) {
	eachABI(t, func(t *testing.T, abi sigctx.ABI) {
		f := newFrame(abi, htm.NonTransactional, stackAddress)
		f.put(f.Frame.Transactional, &sigctx.Registers{NIP: 1})
		f.setLink(stackAddress + uint64(f.Frame.Transactional))
		f.expect(t, &f.want)
	})
}

func TestUnsoundFrames(t *testing.T) {
	eachABI(t, func(t *testing.T, abi sigctx.ABI) {
		for name, test := range map[string]struct {
			state  htm.State
			damage func(*testFrame)
			want   error
		}{
			"reserved state":  {htm.Reserved, func(*testFrame) {}, sigctx.ErrReservedState},
			"wild link":       {htm.Transactional, func(f *testFrame) { f.setLink(0x1230) }, sigctx.ErrBadLink},
			"link at the top": {htm.Suspended, func(f *testFrame) { f.setLink(1<<64 - 8) }, sigctx.ErrBadLink},
			"link to itself":  {htm.Transactional, func(f *testFrame) { f.setLink(f.want.Address) }, sigctx.ErrBadLink},
			"no data":         {htm.NonTransactional, func(f *testFrame) { f.mem.Data = nil }, sigctx.ErrShort},
			"no vectors":      {htm.NonTransactional, func(f *testFrame) { f.mem.Data = f.mem.Data[:1000] }, sigctx.ErrShort},
		} {
			f := newFrame(abi, test.state, stackAddress)
			test.damage(f)
			if _, err := f.read(); !errors.Is(err, test.want) {
				t.Errorf("%s: got %v, want %v", name, err, test.want)
			}
		}
	})
	f := newFrame(sigctx.PPC64, htm.Transactional, stackAddress)
	f.setLink(0)
	if _, err := f.read(); !errors.Is(err, sigctx.ErrBadLink) {
		t.Errorf("null link: %v", err)
	}
	if _, err := sigctx.Read(f.mem, 9, stackAddress); !errors.Is(err, errors.ErrUnsupported) {
		t.Errorf("unknown ABI: %v", err)
	}
}

func TestWrite(t *testing.T) {
	eachABI(t, func(t *testing.T, abi sigctx.ABI) {
		f := newFrame(abi, htm.Suspended, stackAddress)
		before := bytes.Clone(f.mem.Data)
		c := f.expect(t, &f.want)
		f.writeAndExpect(t, c)
		if !bytes.Equal(f.mem.Data, before) {
			t.Error("writing an unchanged context changed the frame")
		}

		c.Registers, *c.Transactional = sample(0x3000, htm.Transactional), sample(0x4000, htm.Transactional)
		f.writeAndExpect(t, c)

		c.Abort()
		f.writeAndExpect(t, c)
		if c.State() != htm.NonTransactional || c.Registers.CR != 0xa0003104 || c.FaultAddress() != 0x3100 {
			t.Errorf("after Abort: state %v, CR %#x, at %#x", c.State(), c.Registers.CR, c.FaultAddress())
		}
	})
}

func TestVectorsFollowTheMSR(t *testing.T) {
	eachABI(t, func(t *testing.T, abi sigctx.ABI) {
		f := newFrame(abi, htm.NonTransactional, stackAddress)
		want := &f.want.Registers
		want.MSR &^= htm.MSRVEC | htm.MSRVSX
		f.put(f.Frame.Ucontext, want)
		for i := range 32 {
			want.VSR[i].Lo, want.VSR[32+i], want.VSCR = 0, regset.Vector{}, 0
		}
		c := f.expect(t, &f.want)

		c.Registers.VSR[40].Hi = 7
		if err := c.Write(f.mem); err != nil {
			t.Fatal(err)
		}
		c.Registers.MSR |= htm.MSRVEC
		f.expect(t, c)
	})
}

func TestRefusedWriteChangesNothing(t *testing.T) {
	eachABI(t, func(t *testing.T, abi sigctx.ABI) {
		for _, test := range []struct {
			state  htm.State
			second *sigctx.Registers
			want   error
		}{
			{htm.Reserved, new(sigctx.Registers), sigctx.ErrReservedState},
			{htm.Transactional, nil, sigctx.ErrBadLink},
			{htm.Suspended, new(sigctx.Registers), sigctx.ErrBadLink},
		} {
			f := newFrame(abi, htm.NonTransactional, stackAddress)
			before := bytes.Clone(f.mem.Data)
			c := f.want
			c.Registers, c.Transactional = sample(0x3000, test.state), test.second
			if err := c.Write(f.mem); !errors.Is(err, test.want) || !bytes.Equal(f.mem.Data, before) {
				t.Errorf("%v: got %v, want %v and no change", test.state, err, test.want)
			}
		}
	})
}

func FuzzRead(f *testing.F) {
	testenv.LimitMinimizing(f)
	for _, abi := range abis {
		for _, state := range []htm.State{htm.NonTransactional, htm.Transactional} {
			frame := newFrame(abi, state, stackAddress)
			f.Add(uint8(abi), frame.want.Address, frame.mem.Data)
		}
	}
	f.Fuzz(func(t *testing.T, abi uint8, addr uint64, data []byte) {
		mem := sigctx.Bytes{Address: stackAddress, Data: bytes.Clone(data)}
		c, err := sigctx.Read(mem, sigctx.ABI(abi), addr)
		if err != nil {
			return
		}
		if c.State() == htm.Reserved || c.State().Active() != (c.Transactional != nil) {
			t.Errorf("state %v, with second context %v", c.State(), c.Transactional)
		}
		if err := c.Write(mem); err != nil {
			t.Errorf("what was read cannot be written: %v", err)
		}
	})
}
