package kernel

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
)

func init() {
	const enforced = "RLIMIT_NPROC and the real-time limits are not enforced"
	get := func(t *Task, a abi.Args) (uint64, error) { return sysPrlimit(t, t.process, abi.Args{0, a[0], 0, a[1]}) }
	defineSyscalls(
		row(325, "prlimit64", "ddxx", withProcess(sysPrlimit), enforced),
		row(76, "getrlimit", "dx", get),
		row(190, "ugetrlimit", "dx", get),
		row(75, "setrlimit", "dx", func(t *Task, a abi.Args) (uint64, error) {
			return sysPrlimit(t, t.process, abi.Args{0, a[0], a[1]})
		}, enforced),
		row(77, "getrusage", "dx", sysGetrusage, "all CPU time counts as user time"),
		row(43, "times", "x", func(t *Task, a abi.Args) (uint64, error) {
			t.kernel.chargeCPUTime()
			p := t.process
			return inClockTicks(t.Now()), abi.PutOptional(t, a[0], [4]uint64{inClockTicks(p.totalUsage().cpuTime), 0, inClockTicks(p.childUsage.cpuTime)})
		}),
	)
}

func inClockTicks(d time.Duration) uint64 { return uint64(d / (time.Second / clockTicks)) }

type resourceLimits [unix.RLIMIT_RTTIME + 1]unix.Rlimit

func hostLimits() (limits resourceLimits) {
	for resource := range limits {
		_ = unix.Getrlimit(resource, &limits[resource]) // fails only for a resource that does not exist
	}
	return limits
}

// Rlimit returns the soft limit on a resource.
func (t *Task) Rlimit(resource int) uint64 { return t.process.limits[resource].Cur }

// enforceCPULimit warns each second from the soft limit on, and kills at the hard one.
func (p *Process) enforceCPULimit() {
	limit := &p.limits[unix.RLIMIT_CPU]
	if limit.Cur == unix.RLIM_INFINITY {
		return
	}
	switch seconds := uint64(p.totalUsage().cpuTime / time.Second); {
	case seconds >= limit.Max:
		_ = p.send(signal.Sent(signal.Number(unix.SIGKILL), signal.FromKernel, 0)) // only real-time signals are refused
	case seconds >= limit.Cur:
		limit.Cur++
		_ = p.send(signal.Sent(signal.Number(unix.SIGXCPU), signal.FromKernel, 0))
	}
}

func sysPrlimit(t *Task, p *Process, a abi.Args) (uint64, error) {
	resource := uint32(a[1])
	if resource >= uint32(len(p.limits)) {
		return 0, unix.EINVAL
	}
	old := p.limits[resource]
	if a[2] != 0 {
		limit, err := abi.Get[unix.Rlimit](t, a[2])
		switch {
		case err != nil:
			return 0, err
		case limit.Cur > limit.Max:
			return 0, unix.EINVAL
		case limit.Max > old.Max && (unix.Geteuid() != 0 || resource == unix.RLIMIT_NOFILE && limit.Max > hostLimits()[resource].Max):
			return 0, unix.EPERM
		}
		p.limits[resource] = limit
	}
	return 0, abi.PutOptional(t, a[3], old)
}

// rusage is struct rusage.
type rusage struct {
	User, System           abi.Timeval
	PeakKiB                uint64
	_                      [11]uint64
	Voluntary, Involuntary int64
}

func (u usage) rusage() rusage {
	return rusage{User: abi.NewTimeval(u.cpuTime), PeakKiB: u.peakMemory >> 10, Voluntary: u.sleeps, Involuntary: u.preemptions}
}

func sysGetrusage(t *Task, a abi.Args) (uint64, error) {
	t.kernel.chargeCPUTime()
	var used usage
	switch a.Int(0) {
	case unix.RUSAGE_SELF:
		used = t.process.totalUsage()
	case unix.RUSAGE_CHILDREN:
		used = t.process.childUsage
	case unix.RUSAGE_THREAD:
		used = t.usage
	default:
		return 0, unix.EINVAL
	}
	return 0, abi.Put(t, a[1], used.rusage())
}
