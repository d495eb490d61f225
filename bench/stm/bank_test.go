package stm

import (
	"fmt"
	"sync"
	"testing"

	anacrolix "github.com/anacrolix/stm"
	"github.com/powertm/powertm/runtime/tm"
)

// BenchmarkTransfer moves one unit between two random accounts.
func BenchmarkTransfer(b *testing.B) { compare(b, "transfer", banks(false)...) }

// BenchmarkScan has every goroutine add up all the accounts now and then,
// while the others go on with transfers.
func BenchmarkScan(b *testing.B) { compare(b, "scan", banks(true)...) }

func banks(scans bool) []peer {
	workload := func(transfer op, total func() int) (op, func(int) bool) {
		balanced := func(int) bool { return total() == 0 }
		if !scans {
			return transfer, balanced
		}
		return func(random uint64) {
			if random>>32%scanOneIn == 0 {
				must(total() == 0, "a scan saw half a transfer")
			} else {
				transfer(random)
			}
		}, balanced
	}
	return append([]peer{
		{"tm", func() (op, func(int) bool) { return workload(tmBank()) }},
		{"anacrolix", func() (op, func(int) bool) { return workload(anacrolixBank()) }},
	}, withLocks(func(write, read sync.Locker) (op, func(int) bool) {
		return workload(lockedBank(write, read))
	})...)
}

func tmBank() (transfer op, total func() int) {
	accounts := make([]*tm.Var[int], size)
	for i := range accounts {
		accounts[i] = tm.NewVar(0)
	}
	transfer = func(random uint64) {
		from, to := twoKeys(random)
		_ = tm.Atomically(func(tx *tm.Tx) error {
			accounts[from].Set(tx, accounts[from].Get(tx)-1)
			accounts[to].Set(tx, accounts[to].Get(tx)+1)
			return nil
		})
	}
	return transfer, func() int {
		sum, _ := tm.AtomicallyValue(func(tx *tm.Tx) (sum int, _ error) {
			for _, account := range accounts {
				sum += account.Get(tx)
			}
			return sum, nil
		})
		return sum
	}
}

func anacrolixBank() (transfer op, total func() int) {
	accounts := make([]*anacrolix.Var, size)
	for i := range accounts {
		accounts[i] = anacrolix.NewVar(0)
	}
	transfer = func(random uint64) {
		from, to := twoKeys(random)
		anacrolix.Atomically(func(tx *anacrolix.Tx) any {
			tx.Set(accounts[from], tx.Get(accounts[from]).(int)-1)
			tx.Set(accounts[to], tx.Get(accounts[to]).(int)+1)
			return nil
		})
	}
	return transfer, func() int {
		return anacrolix.Atomically(func(tx *anacrolix.Tx) any {
			sum := 0
			for _, account := range accounts {
				sum += tx.Get(account).(int)
			}
			return sum
		}).(int)
	}
}

func lockedBank(write, read sync.Locker) (transfer op, total func() int) {
	accounts := make([]int, size)
	transfer = func(random uint64) {
		from, to := twoKeys(random)
		write.Lock()
		accounts[from]--
		accounts[to]++
		write.Unlock()
	}
	return transfer, func() (sum int) {
		read.Lock()
		defer read.Unlock()
		for _, balance := range accounts {
			sum += balance
		}
		return sum
	}
}

// BenchmarkBesideMutex times transfers under tm and under a Mutex, and a workload that adds
// up eight random accounts and makes a transfer once in a hundred, on 1, 2 and 8 goroutines.
func BenchmarkBesideMutex(b *testing.B) {
	transfer, _ := tmBank()
	mu := new(sync.Mutex)
	locked, _ := lockedBank(mu, mu)
	accounts := make([]tm.Var[int], size)
	readMostly := func(random uint64) {
		from, to := twoKeys(random)
		_ = tm.Atomically(func(tx *tm.Tx) error {
			if random>>32%100 == 0 {
				accounts[from].Set(tx, accounts[from].Get(tx)-1)
				accounts[to].Set(tx, accounts[to].Get(tx)+1)
				return nil
			}
			for i := range 8 {
				accounts[(from+i*to)%size].Get(tx)
			}
			return nil
		})
	}
	for _, c := range []struct {
		name string
		do   op
	}{{"transfer", transfer}, {"Mutex", locked}, {"read-mostly", readMostly}} {
		b.Run(c.name, func(b *testing.B) {
			var contenders []contender
			for _, goroutines := range []int{1, 2, 8} {
				contenders = append(contenders, contender{fmt.Sprint("g", goroutines), func(n int) { share(n, goroutines, c.do) }})
			}
			takeTurns(b, 200_000, contenders)
		})
	}
}
