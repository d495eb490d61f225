package tm

// MaxAttempts is the most attempts that a transaction makes between two sleeps.
const MaxAttempts = maxHardwareAttempts + maxWaste + 1

// Limits on the use of the hardware.
const (
	MaxHardwareAttempts = maxHardwareAttempts
	MaxHardwareRest     = maxHardwareRest
)

// Attempt returns the number of the attempt, from 1. Unlike a count kept by the
// body, it includes those that the hardware has undone.
func (tx *Tx) Attempt() int { return tx.d.attempt }

// Method returns the method of the attempt.
func (tx *Tx) Method() Method { return Method(tx.d.method.String()) }

// WaitLinks returns the total length of the wait lists.
func WaitLinks() (n int) {
	for i := range waitShards {
		s := &waitShards[i]
		s.Lock()
		for _, l := range s.lists {
			for ; l != nil; l = l.next {
				n++
			}
		}
		s.Unlock()
	}
	return n
}

// GateOpen reports whether concurrent attempts may begin.
func GateOpen() bool { return loadGate().open() }
