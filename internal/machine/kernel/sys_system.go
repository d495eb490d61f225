package kernel

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
)

func init() {
	defineSyscalls(
		row(122, "uname", "x", sysUname),
		row(116, "sysinfo", "x", sysSysinfo, "memory, uptime and the count of tasks"),
		row(359, "getrandom", "xlx", sysGetrandom),
		row(171, "prctl", "dxxxx", sysPrctl, "names, the parent's death signal, subreapers, FP exception modes and a few flags"),
		row(136, "personality", "x", func(t *Task, a abi.Args) (uint64, error) {
			old := t.process.settings.personality
			if a.Int(0) != -1 {
				t.process.settings.personality = uint32(a[0])
			}
			return uint64(old), nil
		}, "no effect; addresses are never randomised"),
	)
}

// release is the version of Linux whose behaviour the kernel follows.
const release = "6.1.0-powertm"

// processSettings are the choices of prctl and personality.
type processSettings struct {
	parentDeathSignal signal.Number
	dumpable          bool
	noNewPrivileges   bool
	keepCapabilities  bool
	personality       uint32
}

func sysUname(t *Task, a abi.Args) (uint64, error) {
	var name unix.Utsname
	if err := unix.Uname(&name); err != nil {
		return 0, err
	}
	for field, text := range map[*[65]byte]string{&name.Release: release, &name.Version: "#1 SMP emulated", &name.Machine: "ppc64le"} {
		clear(field[copy(field[:], text):])
	}
	return 0, abi.Put(t, a[0], name)
}

func sysSysinfo(t *Task, a abi.Args) (uint64, error) {
	k := t.kernel
	return 0, abi.Put(t, a[0], struct {
		Uptime      int64
		_           [3]uint64
		Total, Free uint64
		_           [4]uint64
		Tasks       uint16
		_           [22]byte
		Unit, _     uint32
	}{Uptime: int64(k.now() / time.Second), Total: k.pool.Limit(), Free: k.pool.Limit() - k.pool.Used(), Tasks: uint16(len(k.tasks)), Unit: 1})
}

func sysGetrandom(t *Task, a abi.Args) (uint64, error) {
	const most = 32 << 20
	if a.Int(2)&^(unix.GRND_NONBLOCK|unix.GRND_RANDOM|unix.GRND_INSECURE) != 0 {
		return 0, unix.EINVAL
	}
	size := t.Writable(a[0], int(min(a[1], most)))
	if size == 0 && a[1] != 0 {
		return 0, unix.EFAULT
	}
	buf := make([]byte, size)
	t.Random(buf)
	return uint64(size), t.CopyOut(a[0], buf)
}

func sysPrctl(t *Task, a abi.Args) (uint64, error) {
	p, arg := t.process, a[1]
	switch a.Int(0) {
	case unix.PR_SET_NAME:
		name := make([]byte, 0, maxTaskName)
		for len(name) < maxTaskName {
			letter, err := abi.Get[byte](t, arg+uint64(len(name)))
			if err != nil {
				return 0, err
			} else if letter == 0 {
				break
			}
			name = append(name, letter)
		}
		t.setName(string(name))
	case unix.PR_GET_NAME:
		var name [maxTaskName + 1]byte
		copy(name[:], t.name)
		return 0, t.CopyOut(arg, name[:])
	case unix.PR_SET_PDEATHSIG:
		if arg > uint64(signal.Last) {
			return 0, unix.EINVAL
		}
		p.settings.parentDeathSignal = signal.Number(arg)
	case unix.PR_GET_PDEATHSIG:
		return 0, abi.Put(t, arg, p.settings.parentDeathSignal)
	case unix.PR_SET_CHILD_SUBREAPER:
		p.subreaper = arg != 0
	case unix.PR_GET_CHILD_SUBREAPER:
		return 0, abi.Put(t, arg, uint32(asInt(p.subreaper)))
	case unix.PR_SET_DUMPABLE:
		return 0, setFlag(&p.settings.dumpable, arg)
	case unix.PR_GET_DUMPABLE:
		return asInt(p.settings.dumpable), nil
	case unix.PR_SET_NO_NEW_PRIVS:
		if arg != 1 {
			return 0, unix.EINVAL
		}
		p.settings.noNewPrivileges = true
	case unix.PR_GET_NO_NEW_PRIVS:
		return asInt(p.settings.noNewPrivileges), nil
	case unix.PR_SET_KEEPCAPS:
		return 0, setFlag(&p.settings.keepCapabilities, arg)
	case unix.PR_GET_KEEPCAPS:
		return asInt(p.settings.keepCapabilities), nil
	case unix.PR_SET_FPEXC:
		if arg > unix.PR_FP_EXC_PRECISE {
			return 0, unix.EINVAL
		}
		t.math.ExceptionMode = htm.MSR(arg>>1)*htm.MSRFE0 | htm.MSR(arg&1)*htm.MSRFE1
		t.cpu.MSR &^= (htm.MSRFE0 | htm.MSRFE1)
		t.math.Grant(t.cpu, 0)
	case unix.PR_GET_FPEXC:
		mode := t.math.ExceptionMode
		return 0, abi.Put(t, arg, uint32(asInt(mode&htm.MSRFE0 != 0)<<1|asInt(mode&htm.MSRFE1 != 0)))
	case unix.PR_GET_ENDIAN:
		return 0, abi.Put(t, arg, uint32(unix.PR_ENDIAN_LITTLE))
	case unix.PR_SET_TIMERSLACK, unix.PR_SET_PTRACER: // nothing here has slack, or forbids tracing
	default:
		return 0, unix.EINVAL
	}
	return 0, nil
}

func setFlag(flag *bool, arg uint64) error {
	if arg > 1 {
		return unix.EINVAL
	}
	*flag = arg == 1
	return nil
}

func asInt(set bool) uint64 {
	if set {
		return 1
	}
	return 0
}
