package kernel

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/powertm/powertm/internal/machine/kernel/files"
	"github.com/powertm/powertm/internal/machine/kernel/loader"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
)

// Virtual returns a file of /proc or /sys that describes the emulated machine.
func (t *Task) Virtual(path string) (files.VirtualFile, bool) {
	if text, ok := t.kernel.machineFile(path); ok {
		return files.VirtualFile{Data: []byte(text)}, true
	}
	owner, name := t.procOwner(path)
	if owner == nil {
		return files.VirtualFile{}, false
	}
	switch name {
	case "exe":
		return files.VirtualFile{Link: owner.mm.executable}, true
	case "comm": // which is how one thread names another
		rename := func(written []byte) {
			text, _, _ := strings.Cut(string(written), "\x00")
			owner.setName(text)
		}
		return files.VirtualFile{Data: []byte(owner.name + "\n"), Store: rename}, true
	}
	text, ok := owner.procFile(name)
	return files.VirtualFile{Data: []byte(text)}, ok
}

func (k *Kernel) machineFile(path string) (string, bool) {
	var text strings.Builder
	switch cpus := k.config.CPUs; path {
	case "/proc/cpuinfo":
		name, pvr := strings.ToUpper(k.config.Model.ISA.String()), k.config.Model.PVR
		for n := range cpus {
			fmt.Fprintf(&text, "processor\t: %d\ncpu\t\t: %s (emulated), altivec supported\nclock\t\t: 1000.000000MHz\nrevision\t: %d.%d (pvr %04x %04x)\n\n",
				n, name, pvr>>8&15, pvr&0xff, pvr>>16, pvr&0xffff)
		}
		fmt.Fprintf(&text, "timebase\t: %d\nplatform\t: powertm\nmodel\t\t: %s\n", power.TimebaseHz, k.config.Model.Name)
	case "/sys/devices/system/cpu/online", "/sys/devices/system/cpu/possible", "/sys/devices/system/cpu/present":
		text.WriteString("0")
		if cpus > 1 {
			fmt.Fprint(&text, "-", cpus-1)
		}
		text.WriteString("\n")
	case "/proc/sys/kernel/osrelease":
		text.WriteString(release + "\n")
	case "/proc/uptime":
		fmt.Fprintf(&text, "%.2f 0.00\n", k.now().Seconds())
	case "/sys/kernel/mm/transparent_hugepage/hpage_pmd_size":
		text.WriteString("0\n") // the host's would be for pages of another size
	default:
		return "", false
	}
	return text.String(), true
}

// procOwner splits a path within a guest's directory of /proc.
func (t *Task) procOwner(path string) (owner *Task, name string) {
	rest, ok := strings.CutPrefix(path, "/proc/")
	if !ok {
		return nil, ""
	}
	id, name, _ := strings.Cut(rest, "/")
	if thread, ok := strings.CutPrefix(name, "task/"); ok {
		id, name, _ = strings.Cut(thread, "/")
	}
	if id == "self" {
		return t.process.tasks[0], name
	}
	tid, _ := strconv.Atoi(id) // 0 is no task
	return t.kernel.tasks[tid], name
}

// Proc returns, for a debugger, the text of a file in the task's directory of /proc
// or where a link there leads.
func (t *Task) Proc(name string) (string, bool) {
	switch name {
	case "exe":
		return t.mm.executable, true
	case "cwd":
		dir, err := t.fs.Dir()
		return dir, err == nil
	}
	return t.procFile(name)
}

func (t *Task) procFile(name string) (string, bool) {
	switch name {
	case "auxv":
		return string(t.mm.auxv), true
	case "cmdline":
		return t.mm.text(t.mm.args), true
	case "environ":
		return t.mm.text(t.mm.env), true
	case "maps":
		return t.mm.maps(), true
	case "cgroup":
		return "", true // the host's limit on CPUs is not the emulated machine's
	case "stat":
		return t.stat(), true
	case "statm":
		pages := func(size uint64) uint64 { return size >> memory.PageShift }
		return fmt.Sprintln(pages(t.mm.Mapped()), pages(t.mm.Resident()), 0, 0, 0, 0, 0), true
	case "status":
		return t.status(), true
	}
	return "", false
}

func (mm *addressSpace) text(span loader.Span) string {
	buf := make([]byte, span.End-span.Start)
	n, _ := mm.ReadAt(buf, int64(span.Start)) // the program may have unmapped it
	return string(buf[:n])
}

func (mm *addressSpace) maps() string {
	var text strings.Builder
	for _, r := range mm.Regions() {
		sharing := "p"
		if r.Shared() != nil {
			sharing = "s"
		}
		line := fmt.Sprintf("%08x-%08x %v%s %08x 00:00 0 ", r.Start, r.End, r.Access, sharing, r.Offset)
		if r.Name != "" {
			line = fmt.Sprintf("%-73s%s", line, strings.ReplaceAll(r.Name, "\n", `\012`))
		}
		text.WriteString(line + "\n")
	}
	return text.String()
}

func (t *Task) state() string {
	switch {
	case t.waiting.stopped:
		return "T (stopped)"
	case t.blocked:
		return "S (sleeping)"
	}
	return "R (running)"
}

func (t *Task) stat() string {
	// By proc(5)'s numbers. The rest are 0.
	p := t.process
	fields := [53]uint64{
		4: uint64(p.parentID()), 5: uint64(p.group), 6: uint64(p.session),
		14: inClockTicks(p.totalUsage().cpuTime), 16: inClockTicks(p.childUsage.cpuTime), 18: 20,
		20: uint64(len(p.tasks)), 23: t.mm.Mapped(), 24: t.mm.Resident() >> memory.PageShift,
		28: t.mm.stackStart, 38: uint64(p.exitSignal), 39: uint64(t.cpu.Processor), 47: t.mm.heapStart,
	}
	return fmt.Sprintf("%d (%s) %s %s\n", t.tid, t.name, t.state()[:1], strings.Trim(fmt.Sprint(fields[4:]), "[]"))
}

func (t *Task) status() string {
	p := t.process
	var ignored, caught signal.Set
	for sig := signal.Number(1); sig.Valid(); sig++ {
		if action := p.action(sig); action.Catches() {
			caught |= sig.Set()
		} else if action.Handler == signal.Ignore {
			ignored |= sig.Set()
		}
	}
	var text strings.Builder
	fmt.Fprintf(&text, "Name:\t%s\nUmask:\t%04o\nState:\t%s\n", t.name, t.fs.Umask(), t.state())
	fmt.Fprintf(&text, "Tgid:\t%d\nPid:\t%d\nPPid:\t%d\nTracerPid:\t%d\n", p.pid, t.tid, p.parentID(), t.tracerID())
	user, group := t.credentials.User, t.credentials.Group
	fmt.Fprintf(&text, "Uid:\t%d\t%d\t%d\t%[2]d\n", user.Real, user.Effective, user.Saved)
	fmt.Fprintf(&text, "Gid:\t%d\t%d\t%d\t%[2]d\n", group.Real, group.Effective, group.Saved)
	fmt.Fprintf(&text, "Groups:\t%s \n", strings.Trim(fmt.Sprint(t.credentials.Supplementary), "[]"))
	fmt.Fprintf(&text, "VmSize:\t%8d kB\nVmHWM:\t%8d kB\nVmRSS:\t%8d kB\n", t.mm.Mapped()>>10, t.mm.PeakResident()>>10, t.mm.Resident()>>10)
	fmt.Fprintf(&text, "Threads:\t%d\nSigPnd:\t%016x\nShdPnd:\t%016x\n", len(p.tasks), t.signals.pending.Set(), p.pending.Set())
	fmt.Fprintf(&text, "SigBlk:\t%016x\nSigIgn:\t%016x\nSigCgt:\t%016x\nCpus_allowed:\t%x\n", t.signals.blocked, ignored, caught, t.affinity)
	return text.String()
}
