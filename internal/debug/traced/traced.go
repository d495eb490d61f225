//go:build linux && (amd64 || ppc64le)

package traced

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/debug/expr"
	"github.com/powertm/powertm/ptrace"
)

type target struct {
	process  *ptrace.Process
	attached bool
	fresh    bool // it has not run since it was launched
	planted  map[uint64]bool
	probes   probes
	watcher  watcher
	// echoes says that the terminal may have sent the process the Ctrl-C that interrupted it.
	echoes bool
	// registers saves requests: a stop looks at them many times.
	registers map[debug.ThreadID]debug.Registers
}

// Launch starts cmd, and stops it before its first instruction.
func Launch(cmd *exec.Cmd) (debug.Target, error) {
	process, err := ptrace.Launch(cmd, &ptrace.LaunchOptions{FixedAddresses: true})
	if err != nil {
		return nil, err
	}
	return newTarget(process, false), nil
}

// Attach stops a running process.
func Attach(pid int) (debug.Target, error) {
	process, err := ptrace.Attach(pid)
	if err != nil {
		return nil, err
	}
	return newTarget(process, true), nil
}

func newTarget(process *ptrace.Process, attached bool) *target {
	return &target{
		process: process, attached: attached, fresh: !attached,
		planted: map[uint64]bool{}, registers: map[debug.ThreadID]debug.Registers{},
	}
}

func (t *target) Traits() debug.Traits {
	return debug.Traits{Arch: arch(), PID: t.process.PID(), Live: true, Attached: t.attached, StopsDoom: isPower}
}

func (t *target) thread(id debug.ThreadID) (*ptrace.Thread, error) {
	for _, thread := range t.process.Threads() {
		if debug.ThreadID(thread.ID()) == id {
			return thread, nil
		}
	}
	return nil, debug.ErrNoThread
}

// procFile reads a thread's file in /proc, or returns "".
func (t *target) procFile(thread *ptrace.Thread, name string) string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%d/%s", t.process.PID(), thread.ID(), name))
	return string(text)
}

func (t *target) Threads() (threads []debug.Thread) {
	for _, thread := range t.process.Threads() {
		threads = append(threads, debug.Thread{ID: debug.ThreadID(thread.ID()), Name: strings.TrimSuffix(t.procFile(thread, "comm"), "\n")})
	}
	return threads
}

// maps asks a live thread, since the main one may have exited.
func (t *target) maps() string {
	if threads := t.process.Threads(); len(threads) > 0 {
		return t.procFile(threads[0], "maps")
	}
	return ""
}

func (t *target) Mappings() []symbols.Mapping {
	mappings := symbols.ParseMaps(t.maps())
	// A program that has been rebuilt since it started is still open here.
	exe := fmt.Sprintf("/proc/%d/exe", t.process.PID())
	for i, m := range mappings {
		if strings.HasSuffix(m.Path, " (deleted)") && readlink(exe) == m.Path {
			mappings[i].Path = exe
		}
	}
	return mappings
}

func readlink(path string) string {
	link, _ := os.Readlink(path)
	return link
}

func (t *target) Registers(id debug.ThreadID, state debug.State) (*debug.Registers, error) {
	if regs, known := t.registers[id]; known && state == debug.Running {
		return &regs, nil
	}
	thread, err := t.thread(id)
	if err != nil {
		return nil, err
	}
	regs, err := readRegisters(thread, state)
	if err == nil && state == debug.Running {
		t.registers[id] = *regs
	}
	return regs, translated(err)
}

func (t *target) SetRegisters(id debug.ThreadID, state debug.State, regs *debug.Registers) error {
	thread, err := t.thread(id)
	if err != nil {
		return err
	}
	delete(t.registers, id)
	return translated(writeRegisters(thread, state, regs))
}

func translated(err error) error {
	if errors.Is(err, ptrace.ErrNoTransaction) || errors.Is(err, ptrace.ErrNoTM) {
		return debug.ErrNoTransaction
	}
	return err
}

func (t *target) Transaction(id debug.ThreadID) *debug.Transaction {
	regs, err := t.Registers(id, debug.Running)
	if err != nil {
		return nil
	}
	transaction := debug.TransactionIn(regs)
	if transaction != nil && transaction.State.Active() {
		transaction.Outcome = debug.Failed
	}
	return transaction
}

// Abort changes the cause that the failure handler will find. The stop has done the rest.
func (t *target) Abort(id debug.ThreadID, reason htm.Reason, code htm.Cause) error {
	regs, err := t.Registers(id, debug.Running)
	if err != nil {
		return err
	}
	const circumstances = 1<<32 - 1
	texasr := reason.TEXASR() | regs.Power.TEXASR&circumstances&^htm.TEXASRProblemState
	if code != 0 {
		texasr = texasr.WithCause(code)
	}
	if reason == htm.ReasonExplicit {
		texasr |= htm.TEXASRProblemState
		regs.Power.TFIAR = regs.Power.NIP
	}
	regs.Power.TEXASR = texasr
	return t.SetRegisters(id, debug.Running, regs)
}

// Memory ignores the view: the stop has undone every transaction's stores.
func (t *target) Memory(debug.ThreadID, debug.View) expr.Memory { return t }

func (t *target) ReadAt(b []byte, off int64) (int, error) {
	n, err := t.process.ReadAt(b, off)
	return n, accessError(err, off, n)
}

func (t *target) WriteAt(b []byte, off int64) (int, error) {
	n, err := t.process.WriteAt(b, off)
	return n, accessError(err, off, n)
}

func accessError(err error, off int64, n int) error {
	if err == nil {
		return nil
	}
	return expr.AccessError{Addr: uint64(off) + uint64(n)}
}

func (t *target) SetSignal(id debug.ThreadID, signal syscall.Signal) error {
	thread, err := t.thread(id)
	if err != nil {
		return err
	}
	return thread.SetSignal(signal)
}

// Rest lifts the breakpoints, so that even a debugger that is killed at its
// prompt leaves none behind.
func (t *target) Rest() { _ = t.plant(nil) } // lifting alone cannot fail

// plant makes the given breakpoints the only ones in memory.
func (t *target) plant(wanted map[uint64]bool) error {
	for addr := range t.planted {
		if !wanted[addr] {
			_ = t.process.ClearBreakpoint(addr) // its library may have been unloaded
			delete(t.planted, addr)
		}
	}
	for addr := range wanted {
		if t.planted[addr] {
			continue
		}
		if err := t.process.SetBreakpoint(addr); errors.Is(err, ptrace.ErrExited) {
			return nil // the next Continue says how
		} else if err != nil {
			return fmt.Errorf("cannot insert a breakpoint: %w", expr.AccessError{Addr: addr})
		}
		t.planted[addr] = true
	}
	return nil
}

func (t *target) Detach(context.Context) error { return unlessExited(t.process.Detach()) }

func (t *target) Kill() error { return unlessExited(t.process.Kill()) }

func unlessExited(err error) error {
	if errors.Is(err, ptrace.ErrExited) {
		return nil
	}
	return err
}
