// Package hostexec starts this machine's own programs so that they, and all that
// they start, can exec ppc64le ones.
//
// A watched program runs under a seccomp filter that holds each exec until its
// keeper has looked at it. The keeper is a copy of this executable, and the
// program's parent (keeper.go). It lets nearly every exec go on untouched. For
// one that needs the emulator (target.go), it attaches with ptrace for a moment,
// and makes the caller exec this executable instead (redirect_amd64.go). The
// process keeps its ID, descriptors, limits and signal mask, as it would with
// binfmt_misc, and learns what it is to run from [Main].
//
// The other ways all cover less. A preloaded library misses static programs, Go's
// among them. Tracing all the time shuts out debuggers and LeakSanitizer. A
// binfmt_misc of one's own needs Linux 6.7 and a user namespace, which containers
// and Ubuntu deny.
//
// The keeper is a process apart because a filter without a listener fails every
// exec: it must outlive tmrun if the program's children do. It is their ancestor
// and subreaper because Yama lets only an ancestor attach.
//
// Where the filter cannot be installed, the program runs without it.
package hostexec
