package count

import (
	"testing"

	"github.com/powertm/powertm/htm"
)

func TestCount(t *testing.T) {
	var (
		lock    htm.Mutex
		counter int
	)
	for range 1000 {
		lock.Lock()
		counter++
		lock.Unlock()
	}
	if counter != 1000 {
		t.Error(counter)
	}
}
