package tm

import (
	"context"

	"github.com/powertm/powertm/runtime/tm/internal/goroutine"
)

// When returns a channel that is closed once condition has been true, so that a select
// can wait for Vars. The condition is the body of a transaction that only reads. It
// may be false again by the time that the channel is seen to be closed.
//
// If the condition is true already, the channel is closed already. Otherwise a
// goroutine waits for it, until ctx ends; the channel then stays open. So cancel ctx
// when you stop waiting. Inside a body, the wait begins after the commit.
func When(ctx context.Context, condition func(tx *Tx) bool) <-chan struct{} {
	met := make(chan struct{})
	check := func(wait bool) (over bool) {
		var holds bool
		err := AtomicallyContext(ctx, func(tx *Tx) error {
			holds = false
			_ = tx.OrElse(func(tx *Tx) error {
				return tx.d.joinReadOnly(func(tx *Tx) error { holds = condition(tx); return nil })
			}, func(*Tx) error { return nil })
			tx.RetryUnless(holds || !wait)
			return nil
		})
		if err == nil && holds {
			close(met)
		}
		return err != nil || holds
	}
	start := func() {
		if over := check(false); !over {
			go check(true)
		}
	}
	if d := running(goroutine.Current()); d != nil {
		d.tx.OnCommit(start)
	} else {
		start()
	}
	return met
}
