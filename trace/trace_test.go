package trace_test

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"
	"pgregory.net/rapid"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/testenv"
	"github.com/powertm/powertm/trace"
)

func stack(function string, line uint32, callers ...trace.Frame) *trace.Stack {
	return &trace.Stack{Frames: append([]trace.Frame{{PC: 0x1000 + uint64(line), Function: function, File: "/src/bank.c", Line: line}}, callers...)}
}

var sampleInfo = trace.Info{Program: "./bank 4", Engine: "emulate", Capacity: 64}

// sampleEvents are those of testdata/v1.pcapng, which must never be written again.
func sampleEvents() []trace.Event {
	site, conflict := stack("transfer", 42, trace.Frame{PC: 0x2000, Function: "main"}), trace.HardwareCause(htm.ReasonTransactionConflict)
	events := []trace.Event{
		{Kind: trace.Begin},
		{Kind: trace.Suspend},
		{Kind: trace.Resume},
		{Kind: trace.Conflict, Cause: conflict, Collision: &trace.Collision{
			Own:         trace.Access{Address: 0x8000, Size: 8, Write: true, Variable: "hits", At: stack("count", 7)},
			Other:       trace.Access{Address: 0x8008, Size: 4, Variable: "misses", At: stack("count", 9)},
			OtherThread: 12, Sharing: trace.FalseSharing,
		}},
		{Kind: trace.Abort, Cause: conflict, TEXASR: 0x0004000038000001, At: stack("count", 8), Duration: 30, Instructions: 31, Footprint: 3, Written: 1},
		{Kind: trace.Begin},
		{Kind: trace.Abort, Cause: trace.HardwareCause(htm.ReasonSyscall), Injected: true},
		{Kind: trace.Fallback, Method: trace.MLWT, Cause: trace.HardwareCause(htm.ReasonSyscall)},
		{Kind: trace.Begin, Method: trace.MLWT},
		{Kind: trace.Abort, Method: trace.MLWT, Cause: trace.ValidateCommit, Duration: 70},
		{Kind: trace.Commit, Method: trace.Serial, Count: 5, Duration: 900},
		{Kind: trace.Dropped, Count: 17},
	}
	for i := range events {
		events[i].Time, events[i].Thread, events[i].Site = time.Unix(1577836800, int64(10*i)).UTC(), 11, site
	}
	return events
}

func write(t rapid.TB, events []trace.Event) []byte {
	var file bytes.Buffer
	w, err := trace.NewWriter(&file, sampleInfo)
	if err != nil {
		t.Fatal(err)
	}
	for i := range events {
		w.Record(&events[i])
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

type eventList []trace.Event

func (l *eventList) Record(e *trace.Event) {
	copied := *e
	if e.Collision != nil {
		copied.Collision = new(*e.Collision)
	}
	*l = append(*l, copied)
}

func read(file []byte) (events []trace.Event, err error) {
	r, err := trace.NewReader(bytes.NewReader(file))
	if err == nil {
		err = r.Replay((*eventList)(&events))
	}
	return events, err
}

func sample(t testing.TB) []byte {
	file, err := os.ReadFile("testdata/v1.pcapng")
	if err != nil {
		t.Fatal(err)
	}
	return file
}

func TestVersion1StillOpens(t *testing.T) {
	if got, err := read(sample(t)); err != nil || !reflect.DeepEqual(got, sampleEvents()) {
		t.Errorf("got %+v, %v", got, err)
	}
	if r, err := trace.NewReader(iotest.OneByteReader(bytes.NewReader(sample(t)))); err != nil || r.Info() != sampleInfo {
		t.Errorf("got %+v, %v", r, err)
	}
}

// laterEvents have what was added to version 1 after its first release.
func laterEvents() []trace.Event {
	generated, syscall := &trace.Stack{Frames: []trace.Frame{{PC: 0x7000}}}, trace.HardwareCause(htm.ReasonSyscall)
	persistent := htm.ReasonSyscall.TEXASR()
	events := []trace.Event{
		{Kind: trace.Begin},
		{Kind: trace.Abort, Cause: syscall, TEXASR: persistent, Culprit: trace.Allocator, Callee: "strdup", At: generated},
		{Kind: trace.Begin, RollbackOnly: true},
		{Kind: trace.Suspend, RollbackOnly: true},
		{Kind: trace.Abort, Cause: syscall, TEXASR: persistent, RollbackOnly: true, Suspended: true},
		{Kind: trace.Begin, RollbackOnly: true},
		{Kind: trace.Commit, RollbackOnly: true, Empty: true},
		{Kind: trace.Named, Site: &trace.Stack{Frames: []trace.Frame{{PC: 0x7000, Function: "method"}}}},
	}
	for i := range events {
		events[i].Time, events[i].Site = time.Unix(1577836800, int64(i)).UTC(), cmp.Or(events[i].Site, generated)
	}
	return events
}

func TestAdditionsToVersion1StillOpen(t *testing.T) {
	file, err := os.ReadFile("testdata/v1-additions.pcapng")
	if err != nil {
		t.Fatal(err)
	}
	events, err := read(file)
	if err != nil || !reflect.DeepEqual(events, laterEvents()) {
		t.Fatalf("got %+v, %v", events, err)
	}
	var summary trace.Summary
	for i := range events {
		summary.Record(&events[i])
	}
	s := summary.Sites()[0]
	if s.Frame.Function != "method" || summary.Events != 7 || s.Begins[trace.HTM] != 3 || s.Committed() != 1 || s.Aborted() != 2 ||
		s.RollbackOnly != (trace.Attempts{Begins: 2, Commits: 1, Aborts: 1}) || s.SuspendedAborts != 1 || s.EmptyCommits != 1 ||
		s.Retries != 1 || s.Aborts[0].Blamed()[0].Callee != "strdup" {
		t.Errorf("got %+v", s)
	}
}

func TestRoundTrip(t *testing.T) {
	text, number := rapid.StringN(0, 20, -1), rapid.OneOf(rapid.Just[uint64](0), rapid.Uint64())
	stacks := rapid.Ptr(rapid.Custom(func(t *rapid.T) trace.Stack {
		return trace.Stack{Frames: rapid.SliceOfN(rapid.Make[trace.Frame](), 1, 3).Draw(t, "frames")}
	}), true)
	access := rapid.Custom(func(t *rapid.T) trace.Access {
		return trace.Access{
			Address: number.Draw(t, ""), Size: uint8(number.Draw(t, "")), Write: rapid.Bool().Draw(t, ""), Variable: text.Draw(t, ""), At: stacks.Draw(t, ""),
			Allocated: stacks.Draw(t, ""), Object: number.Draw(t, ""), Alike: uint16(number.Draw(t, "")), Transactional: rapid.Bool().Draw(t, ""),
		}
	})
	event := rapid.Custom(func(t *rapid.T) trace.Event {
		n := func() uint64 { return number.Draw(t, "") }
		e := trace.Event{
			Kind: trace.Begin + trace.Kind(n()%9), Time: time.Unix(0, int64(n()>>1)).UTC(), Thread: uint32(n()), Method: trace.Method(n()),
			Site: stacks.Draw(t, ""), Count: n(), Duration: time.Duration(n()), Instructions: n(), Footprint: uint32(n()), Written: uint32(n()),
			Cause: trace.Cause(n()), TEXASR: htm.TEXASR(n()), At: stacks.Draw(t, ""), Injected: n()%2 == 1,
			RollbackOnly: n()%2 == 1, Suspended: n()%2 == 1, Empty: n()%2 == 1, Culprit: trace.Culprit(n()),
		}
		if e.Kind == trace.Conflict {
			e.Collision = &trace.Collision{Own: access.Draw(t, ""), Other: access.Draw(t, ""), OtherThread: uint32(n()), Sharing: trace.Sharing(n())}
		} else {
			e.Callee = text.Draw(t, "")
		}
		return e
	})
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.SliceOfN(event, 1, 8).Draw(t, "events")
		if got, err := read(write(t, want)); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, %v", got, err)
		}
	})
}

func TestStacksBeyondOneTable(t *testing.T) {
	huge := &trace.Stack{Frames: make([]trace.Frame, 100)}
	for i := range huge.Frames {
		huge.Frames[i] = trace.Frame{Function: strings.Repeat("f", 5000), File: strings.Repeat("d", 70000)}
	}
	for name, c := range map[string]struct {
		count   uint32
		callers []trace.Frame
	}{"many": {70000, nil}, "large": {140, huge.Frames}} {
		var events []trace.Event
		constant := stack("constant", 1)
		for i := range c.count {
			events = append(events, trace.Event{Kind: trace.Abort, Site: stack("f", i, c.callers...), At: constant})
		}
		got, err := read(write(t, events))
		if err != nil || len(got) != len(events) {
			t.Fatalf("%s: %d events, %v", name, len(got), err)
		}
		for i, e := range got {
			if e.Site.Top() != events[i].Site.Top() || e.At.Top() != constant.Top() {
				t.Fatalf("%s: event %d is at %v and %v", name, i, e.Site.Top(), e.At.Top())
			}
		}
	}
}

func TestEveryCutIsNoticed(t *testing.T) {
	file, want := sample(t), sampleEvents()
	step, most := 1, 0
	if testing.Short() {
		step = 13
	}
	for size := len(file) - 1; size >= 4; size -= step {
		got, err := read(file[:size])
		if !errors.Is(err, trace.ErrTruncated) || len(got) > 0 && !reflect.DeepEqual(got, want[:len(got)]) {
			t.Fatalf("at %d bytes: %d events, %v", size, len(got), err)
		}
		most = max(most, len(got))
	}
	if most != len(want) {
		t.Errorf("a cut in the closing packet left %d events of %d", most, len(want))
	}
}

func capture(link layers.LinkType, packets ...string) []byte {
	var file bytes.Buffer
	w, _ := pcapgo.NewNgWriter(&file, link)
	for _, p := range packets {
		_ = w.WritePacket(gopacket.CaptureInfo{CaptureLength: len(p), Length: len(p)}, []byte(p))
	}
	_ = w.Flush()
	return file.Bytes()
}

func TestOtherFiles(t *testing.T) {
	const user0, end = 147, "TM\x01\x82"
	begin := "TM\x01\x01" + strings.Repeat("\x00", 12)
	greedy := capture(user0, begin)
	binary.LittleEndian.PutUint32(greedy[len(greedy)-28:], 0xfffffff0) // its captured length
	for name, c := range map[string]struct {
		file []byte
		want error
	}{
		"empty":            {nil, trace.ErrNotTrace},
		"text":             {[]byte("{\"version\": 1, \"engine\": \"emulate\"}"), trace.ErrNotTrace},
		"ethernet":         {capture(layers.LinkTypeEthernet, "frame"), trace.ErrNotTrace},
		"another USER0":    {capture(user0, "hello"), trace.ErrNotTrace},
		"newer":            {capture(user0, "TM\x02\x01"), trace.ErrVersion},
		"short event":      {capture(user0, "TM\x01\x01\x00", end), trace.ErrCorrupt},
		"short stack":      {capture(user0, "TM\x01\x81\x01\x00\xff\xff", end), trace.ErrCorrupt},
		"greedy":           {greedy, trace.ErrCorrupt},
		"later additions":  {capture(user0, "TM\x01\x63new", begin+strings.Repeat("\x00", 40)+"more", end), nil},
		"two traces, cat":  {append(sample(t), sample(t)...), nil},
		"rubbish appended": {append(sample(t), "rubbish, and more of it"...), trace.ErrCorrupt},
	} {
		if _, err := read(c.file); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(data []byte) (int, error) { return f(data) }

func TestEventsReachTheFileUnasked(t *testing.T) {
	writes := make(chan []byte, 8)
	w, err := trace.NewWriter(writerFunc(func(data []byte) (int, error) {
		writes <- bytes.Clone(data)
		return len(data), nil
	}), sampleInfo)
	if err != nil {
		t.Fatal(err)
	}
	defer w.Close()
	w.Record(&sampleEvents()[0])
	if got, err := read(append(<-writes, <-writes...)); len(got) != 1 || !errors.Is(err, trace.ErrTruncated) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestAFullDiskIsReported(t *testing.T) {
	full, writes := errors.New("no space"), 0
	w, err := trace.NewWriter(writerFunc(func(data []byte) (int, error) {
		if writes++; writes > 1 {
			return 0, full
		}
		return len(data), nil
	}), sampleInfo)
	if err != nil {
		t.Fatal(err)
	}
	for range 5000 {
		w.Record(&trace.Event{Kind: trace.Begin})
	}
	if err := w.Close(); !errors.Is(err, full) || !strings.Contains(err.Error(), "5000 events were dropped") {
		t.Error(err)
	}
}

func TestGopacketDecodesTheLayer(t *testing.T) {
	r, err := pcapgo.NewNgReader(bytes.NewReader(sample(t)), pcapgo.DefaultNgReaderOptions)
	if err != nil {
		t.Fatal(err)
	}
	var kinds []string
	for packet := range gopacket.NewPacketSource(r, trace.LayerType).Packets() {
		if kind := packet.Layer(trace.LayerType).(*trace.Layer).Event.Kind; kind != 0 {
			kinds = append(kinds, kind.String())
		}
	}
	if got := fmt.Sprint(kinds); got != "[begin suspend resume conflict abort begin abort fallback begin abort commit dropped]" {
		t.Error(got)
	}
}

func FuzzReader(f *testing.F) {
	testenv.LimitMinimizing(f)
	f.Add(sample(f))
	f.Add(capture(147, "TM\x01\x81\x01\x00\x01\x00"))
	f.Fuzz(func(t *testing.T, file []byte) {
		events, err := read(file)
		known := err == nil
		for _, sentinel := range []error{trace.ErrNotTrace, trace.ErrVersion, trace.ErrCorrupt, trace.ErrTruncated} {
			known = known || errors.Is(err, sentinel)
		}
		if !known || errors.Is(err, io.EOF) {
			t.Errorf("unexpected error %v", err)
		}
		var summary trace.Summary
		for i := range events {
			summary.Record(&events[i])
		}
		if len(summary.Sites())+len(summary.Contentions()) > 2*len(events) {
			t.Error("the summary has more rows than events")
		}
	})
}
