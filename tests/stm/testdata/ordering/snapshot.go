package main

import "github.com/powertm/powertm/runtime/tm"

// A snapshot must find each old value whole, as soon as its Var is unlocked.
func init() {
	races["snapshot"] = func() {
		vars := make([]tm.Var[int], 16)
		race(60, func(int) {
			_ = tm.Snapshot(func(tx *tm.Tx) error {
				for range 4 {
					total := 0
					for i := range vars {
						total += vars[i].Get(tx)
					}
					check(total == 0, "a snapshot saw half a transfer")
				}
				return nil
			})
		}, func(round int) {
			do(func(tx *tm.Tx) {
				from, to := &vars[round%len(vars)], &vars[(round+5)%len(vars)]
				from.Set(tx, from.Get(tx)-round)
				to.Set(tx, to.Get(tx)+round)
			})
		})
	}
}
