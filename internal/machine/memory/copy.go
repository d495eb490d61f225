package memory

// Read copies guest memory into buf on behalf of the kernel. It returns how
// many bytes it copied before any error.
func (s *Space) Read(addr uint64, buf []byte) (int, error) {
	return s.copy(addr, buf, Read, s.Translate, s.pool.observer)
}

// Write is the counterpart of Read.
func (s *Space) Write(addr uint64, buf []byte) (int, error) {
	return s.copy(addr, buf, Write, s.Translate, s.pool.observer)
}

// ForceRead is like Read but ignores the mapping's rights, as ptrace does.
func (s *Space) ForceRead(addr uint64, buf []byte) (int, error) {
	return s.copy(addr, buf, Read, s.force, s.pool.observer)
}

// ForceWrite is like Write but also writes private memory that is read-only,
// which is how a debugger plants a breakpoint.
func (s *Space) ForceWrite(addr uint64, buf []byte) (int, error) {
	return s.copy(addr, buf, Write, s.force, s.pool.observer)
}

// Peek is like ForceRead, but no transaction notices. It sees the stores of
// transactions that have not committed.
func (s *Space) Peek(addr uint64, buf []byte) (int, error) {
	return s.copy(addr, buf, Read, s.force, noObserver{})
}

// Poke is like ForceWrite, but no transaction notices.
func (s *Space) Poke(addr uint64, buf []byte) (int, error) {
	return s.copy(addr, buf, Write, s.force, noObserver{})
}

func (s *Space) force(addr uint64, access Access) (*Frame, error) {
	r, ok := s.RegionAt(addr)
	if !ok {
		return nil, ErrUnmapped
	}
	if access == Write && r.Shared() != nil && r.Access&Write == 0 {
		return nil, ErrProtected
	}
	return s.fault(&r, PageStart(addr), access)
}

func (s *Space) copy(addr uint64, buf []byte, access Access, translate func(uint64, Access) (*Frame, error), observer Observer) (int, error) {
	for done := 0; done < len(buf); {
		frame, err := translate(addr, access)
		if err != nil {
			return done, err
		}
		offset := PageOffset(addr)
		n := min(uint64(len(buf)-done), PageSize-offset)
		observer.Copying(frame, addr, n, access)
		if access == Read {
			copy(buf[done:], frame.Data[offset:])
		} else {
			if frame.Code != nil {
				frame.Code.Overwriting(offset, n)
			}
			if copy(frame.Data[offset:], buf[done:]); s.watcher != nil {
				s.watcher.Wrote(addr, buf[done:][:n])
			}
		}
		done += int(n)
		addr += n
	}
	return len(buf), nil
}
