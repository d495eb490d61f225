package testenv

import (
	"flag"
	"testing"
)

// LimitMinimizing lowers the default of -fuzzminimizetime. Go shrinks each input
// that reaches new code for up to a minute, in steps that grow as the square of
// its length. With inputs as long as a program, that leaves no time for fuzzing.
func LimitMinimizing(f *testing.F) {
	if limit := flag.Lookup("test.fuzzminimizetime"); limit.Value.String() == limit.DefValue {
		if err := limit.Value.Set("10x"); err != nil {
			f.Fatal(err)
		}
	}
}
