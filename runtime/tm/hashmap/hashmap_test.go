package hashmap_test

import (
	"fmt"
	"testing"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/hashmap"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

func Example() {
	var stock hashmap.Map[string, int]
	left, _ := tm.AtomicallyValue(func(tx *tm.Tx) (int, error) {
		stock.Set(tx, "apples", 3)
		n, _ := stock.Get(tx, "apples")
		stock.Delete(tx, "apples")
		stock.Set(tx, "pies", n/3)
		return stock.Len(tx), nil
	})
	fmt.Println(left)
	// Output: 1
}

func TestMap(t *testing.T) {
	CheckMap(t, func() IntMap { return new(hashmap.Map[int, int]) })
}
