package kernel

import (
	"debug/elf"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/corefile"
	"github.com/powertm/powertm/internal/binary/sigframe"
	"github.com/powertm/powertm/internal/machine/kernel/abi"
	"github.com/powertm/powertm/internal/machine/kernel/ipc"
	"github.com/powertm/powertm/internal/machine/kernel/signal"
	"github.com/powertm/powertm/internal/machine/memory"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/ptrace/regset"
)

// coreDumped is the bit of a wait status that says so.
const coreDumped unix.WaitStatus = 0x80

// dumpCore writes the file "core" in the working directory, if the fatal signal
// and RLIMIT_CORE call for one. It returns what to add to the wait status.
func (t *Task) dumpCore(info *signal.Info) unix.WaitStatus {
	limit := t.Rlimit(unix.RLIMIT_CORE)
	if !signal.Crashing.Has(info.Signal) || !t.process.settings.dumpable || limit < memory.PageSize {
		return 0
	}
	dir, err := t.fs.Dir()
	path := filepath.Join(dir, "core")
	if err == nil {
		err = t.describeForCore(info).WriteFile(path, limit)
	}
	t.kernel.report(CoreDump{t.identity(), path, err})
	if err != nil {
		return 0
	}
	return coreDumped
}

func (t *Task) describeForCore(info *signal.Info) *corefile.Core {
	p, mm := t.process, t.mm
	core := &corefile.Core{
		PID: p.pid, ParentPID: p.parentID(), Command: t.name,
		Args:   strings.TrimSpace(strings.ReplaceAll(mm.text(mm.args), "\x00", " ")),
		Signal: int(info.Signal), Siginfo: make([]byte, sigframe.SiginfoSize), Auxv: mm.auxv,
		HasTM:   t.kernel.config.Model.TM != power.NoTM,
		Threads: []corefile.Thread{t.threadForCore()},
	}
	abi.Encode(core.Siginfo, info)
	for _, other := range p.tasks {
		if other != t {
			// Linux switches it out, which also takes its stores out of memory.
			other.enterKernel()
			other.cpu.Abort(htm.CauseReschedule)
			core.Threads = append(core.Threads, other.threadForCore())
		}
	}
	for _, region := range mm.Regions() {
		core.Segments = append(core.Segments, mm.segmentForCore(region))
		if isFile(region) {
			core.Files = append(core.Files, corefile.MappedFile{Start: region.Start, End: region.End, Offset: region.Offset, Path: region.Name})
		}
	}
	return core
}

func (t *Task) threadForCore() corefile.Thread {
	thread := corefile.Thread{ID: t.tid}
	thread.Running, _ = t.context().Exposed(regset.General) // every task has one
	if checkpoint, err := t.context().Exposed(regset.CheckpointGeneral); err == nil {
		thread.Checkpoint = &checkpoint
	}
	return thread
}

func isFile(region memory.Region) bool {
	return region.Backing != nil && filepath.IsAbs(region.Name) && region.Name != ipc.SegmentName
}

var segmentFlags = map[memory.Access]elf.ProgFlag{memory.Read: elf.PF_R, memory.Write: elf.PF_W, memory.Execute: elf.PF_X}

func (mm *addressSpace) segmentForCore(region memory.Region) corefile.Segment {
	segment := corefile.Segment{
		Address: region.Start, Size: region.End - region.Start,
		Stored: mm.sizeInCore(region), Data: regionReader{mm, region.Start},
	}
	for access, flag := range segmentFlags {
		if region.Access&access != 0 {
			segment.Flags |= flag
		}
	}
	if region.Backing == nil {
		segment.Untouched = func(offset uint64) bool { return !mm.IsResident(region.Start + offset) }
	}
	return segment
}

// sizeInCore follows Linux's default filter: all memory of the process's own,
// and of a file that it has not changed only the page with the ELF header.
func (mm *addressSpace) sizeInCore(region memory.Region) uint64 {
	size := region.End - region.Start
	switch {
	case region.Access == 0:
		return 0
	case !isFile(region):
		return size
	case region.Shared() != nil:
		return 0
	case region.Access&memory.Execute == 0 || region.Access&memory.Write != 0:
		// Data that is read-only now may have been relocated first.
		for addr := region.Start; addr < region.End; addr += memory.PageSize {
			if mm.IsResident(addr) {
				return size
			}
		}
	}
	if region.Offset == 0 {
		return memory.PageSize
	}
	return 0
}

// A regionReader reads from the start of a region. What cannot be read, such as
// a page beyond the end of its file, is zero.
type regionReader struct {
	mm    *addressSpace
	start uint64
}

func (r regionReader) ReadAt(buf []byte, offset int64) (int, error) {
	n, _ := guarded(r.mm.ForceRead, r.start+uint64(offset), buf)
	clear(buf[n:])
	return len(buf), nil
}
