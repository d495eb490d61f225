// Package top watches the transactions of a running native process, through
// uprobes and eBPF maps.
//
// Every probe is on an ordinary instruction. A return probe would change a return
// address, which breaks both Go's movable stacks and libitm's restarts.
//
// The probes follow each attempt in a map, and count it by site and outcome when
// it ends. For a trace they send it through a ring instead, while that has room.
package top

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/cilium/ebpf/ringbuf"
	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/trace"
)

// A watcher has probes in a process. It must be used by one goroutine at a time.
type watcher struct {
	*target
	maps     *kernelMaps
	ring     *ringbuf.Reader // nil without a trace
	programs []placedProgram
	links    []io.Closer

	boot    time.Time // the zero of the probes' clock
	counted map[outcome]sums
	dropped uint64
	table   callsite.Table
	sites   map[[maxCalls]uint64]*trace.Stack
}

// A placedProgram keeps its file open. If it has to go in again, its address or
// the file's name may have come to mean other code.
type placedProgram struct {
	*ebpf.Program
	file   *os.File
	offset uint64
}

// watch puts probes in the process. With each, it asks for attempts one by one.
func watch(t *target, probes []probe, each bool) (*watcher, error) {
	var now unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &now); err != nil {
		return nil, err
	}
	w := &watcher{
		target: t, boot: time.Now().Add(-time.Duration(now.Nano())),
		counted: map[outcome]sums{}, sites: map[[maxCalls]uint64]*trace.Stack{},
	}
	if err := w.attach(probes, each); err != nil {
		w.close()
		return nil, err
	}
	return w, nil
}

func (w *watcher) attach(probes []probe, each bool) (err error) {
	if w.maps, err = newKernelMaps(each); err != nil {
		return explainRefusal("make an eBPF map", err, unix.CAP_BPF, unix.CAP_PERFMON)
	}
	if each {
		if w.ring, err = ringbuf.NewReader(w.maps.ring); err != nil {
			return err
		}
		w.ring.SetDeadline(time.Now()) // never wait
	}
	// Those that begin an attempt come first in the list, and go in last.
	for _, p := range slices.Backward(probes) {
		program, err := ebpf.NewProgram(&ebpf.ProgramSpec{
			Name: "powertm_top", Type: ebpf.Kprobe, Instructions: p.action(newCode(w.maps)).end(),
			License: "Dual BSD/GPL", // Linux lets no other kind of program read a process's memory
		})
		if err != nil {
			return explainRefusal("load an eBPF program", err, unix.CAP_BPF, unix.CAP_PERFMON)
		}
		file, offset, err := w.openCode(p.address)
		w.programs = append(w.programs, placedProgram{program, file, offset})
		if err != nil {
			return explainRefusal("set a uprobe", err, unix.CAP_SYS_ADMIN)
		}
	}
	return w.insertAll()
}

func (w *watcher) insertAll() error {
	for _, p := range w.programs {
		if err := w.insert(p); err != nil {
			return explainRefusal("set a uprobe", err, unix.CAP_SYS_ADMIN)
		}
	}
	return nil
}

func (w *watcher) insert(p placedProgram) error {
	file, err := link.OpenExecutable(fmt.Sprint("/proc/self/fd/", p.file.Fd()))
	if err != nil {
		return err
	}
	l, err := file.Uprobe("powertm", p.Program, &link.UprobeOptions{Address: p.offset, PID: w.anchor})
	if err == nil {
		w.links = append(w.links, l)
	}
	return err
}

// detach takes the probes out, all at once, since each waits for a grace period.
func (w *watcher) detach() {
	var wg sync.WaitGroup
	for _, l := range w.links {
		wg.Go(func() { _ = l.Close() }) // if that fails, our exit removes it
	}
	wg.Wait()
	w.links = nil
}

func (w *watcher) close() {
	w.detach()
	for _, p := range w.programs {
		_, _ = p.Close(), p.file.Close()
	}
	if w.ring != nil {
		_ = w.ring.Close()
	}
	w.maps.close()
}

// readRing passes on the attempts that wait in the ring, but no more than it can hold.
func (w *watcher) readRing(sink trace.Sink) error {
	var record ringbuf.Record
	for n := 0; w.ring != nil && n < ringBytes/attemptSize; n++ {
		if err := w.ring.ReadInto(&record); errors.Is(err, os.ErrDeadlineExceeded) {
			break
		} else if err != nil {
			return err
		}
		var a attempt
		if _, err := binary.Decode(record.RawSample, binary.NativeEndian, &a); err != nil {
			return err
		}
		took := time.Duration(a.Ended - a.Began)
		began := w.boot.Add(time.Duration(a.Began))
		w.record(sink, a.Outcome, trace.Event{Time: began, Thread: a.Thread}, began.Add(took), took)
	}
	return nil
}

// readCounts passes on what has been counted since the last call.
func (w *watcher) readCounts(sink trace.Sink) error {
	now := time.Now()
	var key outcome
	var all sums
	entries := w.maps.counts.Iterate()
	for entries.Next(&key, &all) {
		if before := w.counted[key]; all.Count > before.Count {
			w.counted[key] = all
			w.record(sink, key, trace.Event{Time: now, Count: all.Count - before.Count}, now, time.Duration(all.Nanoseconds-before.Nanoseconds))
		}
	}
	var dropped uint64
	if err := errors.Join(entries.Err(), w.maps.dropped.Lookup(uint32(0), &dropped)); err != nil {
		return err
	}
	if dropped > w.dropped {
		sink.Record(&trace.Event{Kind: trace.Dropped, Time: now, Count: dropped - w.dropped})
		w.dropped = dropped
	}
	return nil
}

// record passes on the events of an attempt, which e has the start, thread and count of.
func (w *watcher) record(sink trace.Sink, o outcome, e trace.Event, ended time.Time, took time.Duration) {
	if o.Calls[0] == 0 {
		return // our libitm runs a fork as a transaction
	}
	e.Site, e.Method = w.site(o.Calls), o.This.FirstMethod
	if o.fellBack() {
		e.Kind, e.Cause = trace.Fallback, o.Previous.Cause
		sink.Record(&e)
	}
	e.Kind, e.Cause = trace.Begin, 0
	sink.Record(&e)
	e.Kind, e.Method, e.Cause, e.Time, e.Duration = o.This.Kind, o.This.Method, o.This.Cause, ended, took
	sink.Record(&e)
}

// fellBack reports whether the attempt took over from one that had failed under another method.
func (o *outcome) fellBack() bool {
	return o.Previous.Kind == trace.Abort && o.Previous.Cause <= trace.ClosedNesting && o.Previous.Method != o.This.FirstMethod
}

func (w *watcher) site(calls [maxCalls]uint64) *trace.Stack {
	stack := w.sites[calls]
	if stack == nil {
		returns := calls[:]
		if end := slices.Index(returns, 0); end >= 0 {
			returns = returns[:end]
		}
		if w.symbols.Locate(returns[0]).Module == "" {
			_ = w.readMaps() // a library that is new; if the process has gone, the address will do
		}
		if len(w.sites) == maxOutcomes {
			clear(w.sites)
		}
		stack = w.table.OwnStack(callsite.Calls(w.symbols, returns))
		w.sites[calls] = stack
	}
	return stack
}
