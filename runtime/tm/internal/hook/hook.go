// Package hook lets the containers ask package tm what its API does not tell.
package hook

// Busy reports whether v, a *tm.Var, is locked by an attempt other than that of tx, a
// *tm.Tx. The answer is a hint for choosing between Vars that would do equally well.
var Busy func(tx, v any) bool
