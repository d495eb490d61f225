package corefile

import (
	"encoding/binary"

	"github.com/powertm/powertm/ptrace/regset"
)

var le = binary.LittleEndian

// notes follows Linux's order, in which the notes of the whole process come
// after the first thread's NT_PRSTATUS.
func (c *Core) notes() []byte {
	var b []byte
	for i := range c.Threads {
		thread := &c.Threads[i]
		b = appendNote(b, ownerCore, notePrstatus, c.prstatus(thread))
		if i == 0 {
			b = appendNote(b, ownerCore, notePrpsinfo, c.prpsinfo())
			if len(c.Siginfo) > 0 {
				b = appendNote(b, ownerCore, noteSiginfo, c.Siginfo)
			}
			b = appendNote(b, ownerCore, noteAuxv, c.Auxv)
			b = appendNote(b, ownerCore, noteFile, c.fileTable())
		}
		b = c.appendRegisters(b, thread)
		// The performance monitor is idle, but gdb looks for TM only in a core that has one.
		b = appendNote(b, ownerLinux, notePMU, zeros[:pmuSize])
	}
	return b
}

func (c *Core) appendRegisters(b []byte, thread *Thread) []byte {
	for _, set := range regset.Sets() {
		registers, owner := &thread.Running, ownerLinux
		switch {
		case set == regset.General, set == regset.TMSPR && !c.HasTM:
			continue
		case set == regset.FP:
			owner = ownerCore
		case set.Checkpointed():
			registers = thread.Checkpoint
		}
		if registers != nil {
			b = appendNote(b, owner, uint32(set), encode(set, registers))
		}
	}
	return b
}

func encode(set regset.Set, registers *regset.Registers) []byte {
	b := make([]byte, set.Size(regset.PPC64LE))
	_ = set.Encode(regset.PPC64LE, b, registers) // the set is known and b fits it
	return b
}

func appendNote(b []byte, owner string, kind uint32, body []byte) []byte {
	b = le.AppendUint32(b, uint32(len(owner)+1))
	b = le.AppendUint32(b, uint32(len(body)))
	b = le.AppendUint32(b, kind)
	b = pad(append(append(b, owner...), 0))
	return pad(append(b, body...))
}

func pad(b []byte) []byte { return append(b, zeros[:-len(b)&3]...) }

func (c *Core) prstatus(thread *Thread) []byte {
	layout := layoutOf(c.ABI)
	b := make([]byte, layout.statusSize)
	le.PutUint32(b, uint32(c.Signal)) // pr_info.si_signo
	le.PutUint16(b[layout.statusSignal:], uint16(c.Signal))
	le.PutUint32(b[layout.statusID:], uint32(thread.ID))
	le.PutUint32(b[layout.statusID+4:], uint32(c.ParentPID))
	size := copy(b[layout.statusRegisters:], encode(regset.General, &thread.Running))
	le.PutUint32(b[layout.statusRegisters+size:], 1) // pr_fpvalid
	return b
}

func (c *Core) prpsinfo() []byte {
	layout := layoutOf(c.ABI)
	b := make([]byte, layout.infoSize)
	b[1] = 'R' // pr_sname
	le.PutUint32(b[layout.infoID:], uint32(c.PID))
	le.PutUint32(b[layout.infoID+4:], uint32(c.ParentPID))
	copy(b[layout.infoCommand:][:commandSize-1], c.Command)
	copy(b[layout.infoCommand+commandSize:][:argsSize-1], c.Args)
	return b
}

func (c *Core) fileTable() []byte {
	b := le.AppendUint64(nil, uint64(len(c.Files)))
	b = le.AppendUint64(b, pageSize)
	for _, file := range c.Files {
		b = le.AppendUint64(b, file.Start)
		b = le.AppendUint64(b, file.End)
		b = le.AppendUint64(b, file.Offset/pageSize)
	}
	for _, file := range c.Files {
		b = append(append(b, file.Path...), 0)
	}
	return b
}
