package kernel

import (
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
	"github.com/powertm/powertm/internal/machine/kernel/userfault"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
	. "github.com/powertm/powertm/internal/machine/power/assembly" //nolint:staticcheck // so that it reads as assembly
	"github.com/powertm/powertm/internal/testenv"
)

// fuzzedCalls names the kernel's own calls, and those of package files that reach
// the kernel's devices. None takes a path, so all descriptors are the guest's own.
func fuzzedCalls() []string {
	names := []string{"read", "close", "dup", "ioctl", "poll", "pipe"}
	for range 4 { // each of these is many calls
		names = append(names, "ptrace", "futex", "ioctl", "ipc", "prctl")
	}
	for _, entry := range ownSyscalls {
		// Each program ends with exit_group, and more of them would only cut it short.
		if !slices.Contains([]string{"execve", "execveat", "exit_group"}, entry.Name) {
			names = append(names, entry.Name)
		}
	}
	return names
}

// A fence keeps a guest from the host. It judges each call as it is made, because
// a guest that has rewritten its code or taken a signal may make any.
type fence struct {
	kernel  *Kernel
	allowed []string
}

func (fence) Observe(*power.Event) {}
func (fence) Touch(power.Access)   {}

func (f fence) Syscall(cpu *power.CPU, name string) {
	pid := int32(cpu.GPR[3])
	namesHost := 0 < pid && pid < firstGuestID && slices.Contains([]string{"kill", "rt_sigqueueinfo", "sched_getscheduler"}, name)
	if namesHost || name != "exit_group" && !slices.Contains(f.allowed, name) {
		f.kernel.sched.current.entry.Number = syscallCount
	}
}

// The memory of the fuzzed program.
const (
	fuzzData    = 2 * Base // its structures
	fuzzHandler = 3 * Base
	fuzzAction  = 4 * Base // a struct sigaction for that handler
	fuzzZeros   = 5 * Base

	fuzzWords = 32
)

// fuzzValues returns likely arguments for each letter of a call's format, and odd ones for any.
func fuzzValues() (likely map[byte][]uint64, odd []uint64) {
	ints := []uint64{firstGuestID, firstGuestID + 1, firstGuestID + 1, firstGuestID + 2, 1<<64 - 1}
	words := []uint64{0, 0, 1, 2, 3, 0x22, 0x32, 0x800, fuzzHandler, fuzzAction, fuzzZeros, userfault.API, userfault.Register, userfault.Copy, userfault.ZeroPage}
	for i := range uint64(18) {
		ints, words = append(ints, i, i%3), append(words, fuzzData+8*i)
	}
	likely = map[byte][]uint64{'d': ints, 'x': words, 'l': {0, 1, 8, 8, 24, 128, memory.PageSize}, 'o': {0, 0o600, 0o1600, 0o3600}}
	return likely, slices.Concat(ints, []uint64{
		21, 22, 23, 24, 0x21, 0x4022, 64, 65, 128, 129, 0x100, 0x10900, userfault.Version, 1 << 16, 0xffff << 16, 0x1000_0001_0000,
		unix.PTRACE_SEIZE, unix.PTRACE_GETREGSET, unix.PTRACE_SETREGSET, unix.PTRACE_SETOPTIONS, unix.PTRACE_SETSIGINFO,
		Base + 128, fuzzData, fuzzZeros, Base + Size - 4, mappingTop - memory.PageSize, stackTop - memory.PageSize,
		1<<31 - 1, 1 << 31, 1 << 45, 1 << 46, 1<<63 - 1, 1 << 63, 1<<64 - memory.PageSize, 1<<64 - 2,
	})
}

// furnish makes one of each kind of object, under the small numbers that a fuzzed
// call is likely to name. Its traced child runs the program too, once it is let go.
func furnish() Code {
	return Join(
		call("pipe", fuzzZeros+memory.PageSize), call("signalfd4", 1<<64-1, fuzzAction, signal.SetSize, 0),
		call("userfaultfd", 0), call("pidfd_open", firstGuestID, 0),
		call("semget", 0, 3, 0o600), call("msgget", 0, 0o600), call("shmget", 0, 1, 0o600),
		call("timer_create", unix.CLOCK_MONOTONIC, 0, fuzzZeros),
		call("rt_sigaction", 1, fuzzAction, 0, signal.SetSize), call("rt_sigaction", uint64(unix.SIGALRM), fuzzAction, 0, signal.SetSize),
		call("fork"), Cmpdi(R3, 0), If(Equal, call("ptrace", unix.PTRACE_TRACEME), call("kill", firstGuestID+1, 1)),
		call("wait4", firstGuestID+1, 0, 0, 0),
	)
}

// FuzzSystemCalls takes seven bytes for each call: which, and its arguments, drawn
// from telling values. Other bytes fill memory with such values, for structures to
// be made of. No call may panic, leak memory or hold up the machine.
func FuzzSystemCalls(f *testing.F) {
	testenv.LimitMinimizing(f)
	random := rand.NewChaCha8([32]byte{1})
	for range 100 {
		seed := make([]byte, fuzzWords+7*60)
		_, _ = random.Read(seed)
		f.Add(seed[fuzzWords:], seed[:fuzzWords])
	}
	names := fuzzedCalls()
	likely, odd := fuzzValues()
	f.Fuzz(func(t *testing.T, program, words []byte) {
		code := furnish()
		for ; len(program) >= 7 && len(code) < 4000; program = program[7:] {
			entry := syscallNamed(names[int(program[0])%len(names)])
			args := make([]uint64, len(entry.Format))
			for i := range args {
				choice, values := int(program[1+i]), likely[entry.Format[i]]
				if choice >= 256-len(odd) || values == nil {
					values = odd
				}
				args[i] = values[choice%len(values)]
			}
			code = append(code, Syscall(entry.Number, args...)...)
		}
		k := boot(t, Config{Memory: 16 << 20, Strace: io.Discard}, Join(code, call("exit_group", 0)))
		k.SetObserver(fence{k, names})
		k.first.limits[unix.RLIMIT_CORE] = unix.Rlimit{Cur: 1 << 20, Max: 1 << 20}
		var data [fuzzWords]uint64
		for i, word := range words[:min(len(words), fuzzWords)] {
			data[i] = odd[int(word)%len(odd)]
		}
		task := k.first.tasks[0]
		if err := errors.Join(
			abi.Put(task, fuzzData, data), abi.Put(task, fuzzHandler, Blr), abi.Put(task, fuzzAction, signal.Action{Handler: fuzzHandler}),
		); err != nil {
			t.Fatal(err)
		}
		for steps := 0; steps < 500 && !k.finished(); steps++ {
			if k.step() != nil { // a deadlock, which would waste the rest of the program
				for _, task := range k.allTasks() {
					task.interrupt()
				}
			}
		}
	})
}

func TestFenceKeepsGuestsFromTheHost(t *testing.T) {
	for name, code := range map[string]Code{"kill": call("kill", 1, 0), "getcwd": call("getcwd", fuzzData, 4096)} {
		k := boot(t, Config{}, Join(code, call("exit_group")))
		k.SetObserver(fence{k, fuzzedCalls()})
		if status, err := k.Run(); err != nil || status.ExitStatus() != int(unix.ENOSYS) {
			t.Errorf("%s: status %#x, %v", name, status, err)
		}
	}
}
