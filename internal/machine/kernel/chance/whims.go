package chance

import (
	"math/rand/v2"

	"github.com/powertm/powertm/internal/machine/power"
)

// leastCapacity is what a transaction is left with when all eight threads of a core take their share.
const leastCapacity = 8

// whims are the ways of one imagined processor. Each is a share, in quarters, of the times it is asked.
type whims struct {
	random                            *rand.Rand
	requesterLoses, crowded, slowPage int
}

// NewWhims draws a processor's ways. Most have only some of the possible ones.
func NewWhims(random *rand.Rand) power.Whims {
	draw := func(shares ...int) int { return shares[random.IntN(len(shares))] }
	return &whims{random, draw(0, 2, 4), draw(0, 0, 1, 4), draw(0, 0, 2, 4)}
}

func (w *whims) happens(quarters int) bool { return quarters > 0 && w.random.IntN(4) < quarters }

func (w *whims) RequesterLoses() bool { return w.happens(w.requesterLoses) }

func (w *whims) PageFaultFails() bool { return w.happens(w.slowPage) }

// SiblingLines leaves a transaction everything now and then, since a program may
// well retry one that would fit until it does.
func (w *whims) SiblingLines(all int) int {
	if !w.happens(w.crowded) || w.random.IntN(8) == 0 {
		return 0
	}
	return w.random.IntN(all - leastCapacity + 1)
}
