//go:build linux && (amd64 || arm64 || ppc64le)

package ptrace

func IsSystemCall(code []byte) bool { return isSystemCall(string(code[:len(systemCallInstruction)])) }
