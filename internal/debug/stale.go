package debug

// A WeakTarget is one whose threads may not yet see each other's stores.
type WeakTarget interface {
	// Stale returns the older values that a thread may still load, the newest first.
	Stale(thread ThreadID, addr, size uint64) [][]byte
}

// Stale is like the target's, for any target.
func (s *Session) Stale(thread ThreadID, addr, size uint64) [][]byte {
	if weak, ok := s.target.(WeakTarget); ok {
		return weak.Stale(thread, addr, size)
	}
	return nil
}
