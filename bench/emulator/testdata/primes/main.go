// Primes computes on one goroutine, with only Go's runtime for company.
package main

import "fmt"

func main() {
	composite, count := make([]bool, 1<<20), 0
	for range 60 {
		clear(composite)
		for n := 2; n < len(composite); n++ {
			if !composite[n] {
				count++
				for multiple := 2 * n; multiple < len(composite); multiple += n {
					composite[multiple] = true
				}
			}
		}
	}
	fmt.Println(count)
}
