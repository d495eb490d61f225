package tm_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

// TestSoak has workers make transfers, and now and then do everything else. With
// POWERTM_SOAK=2500 it commits a thousand million transactions.
func TestSoak(t *testing.T) {
	const workers = 8
	Use(t, tm.Default)
	goroutines, rounds := runtime.NumGoroutine(), Count(50_000)
	var s soak
	var expected [workers][len(s.accounts)]int // by each worker, of its commits
	Parallel(workers, func(i int, random *rand.Rand) {
		for range rounds {
			from, to := random.IntN(len(s.accounts)), random.IntN(len(s.accounts))
			transfer := func(tx *tm.Tx) error { add(tx, &s.accounts[from], -1); add(tx, &s.accounts[to], 1); return nil }
			if kind := random.IntN(20_000); kind < 40 {
				s.disturb(t, kind%10, random, transfer)
			}
			_ = tm.Atomically(transfer)
			expected[i][from]--
			expected[i][to]++
		}
	})
	for account := range s.accounts {
		want := 0
		for i := range workers {
			want += expected[i][account]
		}
		Equal(t, "balance", s.accounts[account].Load(), want)
	}
	Equal(t, "tokens", s.tokens.Load(), int(s.given.Load()-s.taken.Load()))
	Eventually(t, "the goroutines to end", func() bool { return runtime.NumGoroutine() <= goroutines })
	Equal(t, "left behind", tm.Leftovers(), "")
	t.Logf("%d transfers; %v", workers*rounds, tm.Stats())
}

type soak struct {
	accounts     [64]tm.Var[int]
	tokens       tm.Var[int]
	given, taken atomic.Int64
}

// disturb does one of the rarer things, none of which leaves an account changed.
func (s *soak) disturb(t *testing.T, kind int, random *rand.Rand, transfer func(*tm.Tx) error) {
	const moment = 20 * time.Microsecond
	ctx, cancel := context.WithTimeout(t.Context(), moment)
	defer cancel()
	audit := func(tx *tm.Tx) error {
		total := 0
		for i := range s.accounts {
			if total += s.accounts[i].Get(tx); i == len(s.accounts)/2 {
				runtime.Gosched()
			}
		}
		Equal(t, "total", total, 0)
		return nil
	}
	took := func(err error) {
		if err == nil {
			s.taken.Add(1)
		} else if !errors.Is(err, errTimedOut) && !errors.Is(err, context.DeadlineExceeded) {
			t.Error(err)
		}
	}
	switch kind {
	case 0:
		if random.IntN(10) == 0 {
			_ = tm.Atomically(func(tx *tm.Tx) error { _ = transfer(tx); time.Sleep(moment); return errTest })
		}
	case 1:
		_ = tm.Snapshot(audit)
	case 2:
		_ = tm.Atomically(audit)
	case 3:
		Do(func(tx *tm.Tx) { add(tx, &s.tokens, 1) })
		s.given.Add(1)
	case 4:
		took(tm.Atomically(takeWithin(&s.tokens, moment)))
	case 5:
		took(tm.AtomicallyContext(ctx, take(&s.tokens)))
	case 6:
		select {
		case <-tm.When(ctx, func(tx *tm.Tx) bool { return s.tokens.Get(tx) > 0 }):
		case <-ctx.Done():
		}
	case 7:
		_ = tm.AtomicallyContext(ctx, func(tx *tm.Tx) error { _ = transfer(tx); tx.Irrevocable(); return errTest })
	case 8:
		Do((*tm.Tx).Privatize)
	case 9:
		if i := random.IntN(2 * len(Methods)); i < len(Methods) {
			_ = tm.SetMethod(Methods[i])
		} else {
			_ = tm.SetMethod(tm.Default)
		}
	}
}
