package htm_test

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/powertm/powertm/htm"
)

func ExampleMutex() {
	var mu htm.Mutex
	var wg sync.WaitGroup
	count := 0
	for range 4 {
		wg.Go(func() {
			mu.Lock()
			defer mu.Unlock()
			count++
		})
	}
	wg.Wait()
	fmt.Println(count)
	// Output: 4
}

func ExampleRun() {
	var locked atomic.Bool
	savings, current := 100, 0
	transfer := func() { savings, current = savings-1, current+1 }

	err := htm.Run(htm.UpTo(3), func() {
		if locked.Load() { // from here on, taking the lock fails the transaction
			htm.Abort(0x10)
		}
		transfer()
	})
	if err != nil {
		for !locked.CompareAndSwap(false, true) {
		}
		transfer()
		locked.Store(false)
	}
	fmt.Println(savings, current)
	// Output: 99 1
}

func ExampleTEXASR() {
	failure := htm.TEXASR(0xd9000001ac000001)
	fmt.Println(failure)
	fmt.Println(failure.Reason(), failure.Cause())
	// Output:
	// 0xd9000001ac000001 (syscall, persistent, suspended, exact, level 1)
	// syscall TM_CAUSE_SYSCALL|TM_CAUSE_PERSISTENT
}

func ExampleMSR() {
	msr := htm.MSRSF | htm.MSRTM | htm.MSRPR | htm.MSRLE
	fmt.Println(msr.WithTS(htm.Transactional))
	// Output: 0x8000000500004001 (transactional SF TM PR LE)
}
