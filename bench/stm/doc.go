// Package stm holds the benchmarks that set runtime/tm beside anacrolix/stm,
// sync.Mutex, sync.RWMutex and GCC's libitm, and its containers beside sync.Map,
// xsync.Map and channels. It is a module of its own so that users of powertm do
// not depend on the peers.
//
//	go test -bench .
//
// Each figure is wall time divided by the operations of all goroutines. libitm
// runs as a C program, under its default method, and is left out without gcc.
package stm
