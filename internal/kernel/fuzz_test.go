package kernel

import (
	"io"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/kernel/abi"
	"github.com/powertm/powertm/internal/kernel/fuzzing"
	"github.com/powertm/powertm/internal/memory"
	"github.com/powertm/powertm/internal/power"
	. "github.com/powertm/powertm/internal/power/assembly" //nolint:staticcheck // so that it reads as assembly
)

// fuzzedCalls names the kernel's own calls, and those of package files that reach
// the kernel's devices. None takes a path, so all descriptors are the guest's own.
func fuzzedCalls() []string {
	names := []string{"read", "close", "dup", "ioctl", "poll", "pipe"}
	for _, entry := range ownSyscalls {
		if entry.Name != "execve" && entry.Name != "execveat" {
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
	if namesHost || !slices.Contains(f.allowed, name) {
		f.kernel.sched.current.entry.number = syscallCount
	}
}

// The fuzzed program has its structures at fuzzData.
const (
	fuzzData  = 2 * Base
	fuzzWords = 32
)

func fuzzValues() []uint64 {
	values := []uint64{
		0x21, 0x22, 0x32, 0x4022, 64, 65, 128, 129, 0x100, 0x800, 0o1600, 0x10900, uffdVersion, unix.PTRACE_SEIZE,
		uffdAPI, uffdRegister, uffdCopy, uffdZeroPage, firstGuestID, firstGuestID + 1, firstGuestID + 2,
		memory.PageSize, Base, Base + 128, 3 * Base, Base + 1<<20 - 4, mappingTop - 65536, mappingTop - 2*65536, stackTop - 65536,
		1<<31 - 1, 1 << 31, 1 << 45, 1 << 46, 1<<63 - 1, 1 << 63, 1<<64 - 65536, 1<<64 - 2, 1<<64 - 1,
	}
	for i := range uint64(25) {
		values = append(values, i, i%3, fuzzData+8*(i&^1))
	}
	return values
}

// FuzzSystemCalls takes seven bytes for each call: which, and its arguments, drawn
// from telling values. Other bytes fill memory with such values, for structures to
// be made of. No call may panic, leak memory or hold up the machine.
func FuzzSystemCalls(f *testing.F) {
	fuzzing.LimitMinimizing(f)
	names, values, random := fuzzedCalls(), fuzzValues(), seeded(1, 0)
	for range 100 {
		seed := make([]byte, fuzzWords+7*30)
		_, _ = random.Read(seed)
		f.Add(seed[fuzzWords:], seed[:fuzzWords])
	}
	value := func(choice byte) uint64 { return values[int(choice)%len(values)] }
	f.Fuzz(func(t *testing.T, program, words []byte) {
		var code Code
		for ; len(program) >= 7 && len(code) < 4000; program = program[7:] {
			var args abi.Args
			for i := range args {
				args[i] = value(program[1+i])
			}
			code = append(code, call(names[int(program[0])%len(names)], args[:]...)...)
		}
		k := boot(t, Config{Memory: 16 << 20, Strace: io.Discard}, Join(code, call("exit_group", 0)))
		k.SetObserver(fence{k, names})
		k.first.limits[unix.RLIMIT_CORE] = unix.Rlimit{Cur: 1 << 20, Max: 1 << 20}
		for i, word := range words[:min(len(words), fuzzWords)] {
			if err := abi.Put(k.first.tasks[0], fuzzData+8*uint64(i), value(word)); err != nil {
				t.Fatal(err)
			}
		}
		for steps := 0; steps < 500 && !k.finished() && k.step() == nil; steps++ {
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
