//go:build linux && (amd64 || arm64 || ppc64le)

package ptrace

func IsSystemCall(code []byte) bool { return isSystemCall(string(code[:len(systemCallInstruction)])) }

// CountBreakpoints may be called only while the process is stopped.
func (p *Process) CountBreakpoints() int { return len(p.breakpoints.originals) }
