package set_test

import (
	"fmt"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/queue"
	"github.com/powertm/powertm/runtime/tm/set"
)

// A crawler queues each page once, however many goroutines find links to it.
func Example() {
	var seen set.Set[string]
	var pending queue.Queue[string]
	for _, link := range []string{"/", "/about", "/"} {
		_ = tm.Atomically(func(tx *tm.Tx) error {
			if seen.Add(tx, link) {
				pending.Push(tx, link)
			}
			return nil
		})
	}
	fmt.Println(tm.AtomicallyValue(func(tx *tm.Tx) (int, error) { return pending.Len(tx), nil }))
	// Output: 2 <nil>
}
