// Package traced is the debugger's target for a process under ptrace, on
// ppc64le or x86-64.
//
// On POWER every stop dooms the transaction of every thread. So the events of
// hardware transactions are caught by breakpoints that lie outside them
// (probes.go), and the thread never takes a single step into one.
package traced
