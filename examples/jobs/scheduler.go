package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/powertm/powertm/runtime/tm"
	"github.com/powertm/powertm/runtime/tm/hashmap"
	"github.com/powertm/powertm/runtime/tm/queue"
	"github.com/powertm/powertm/runtime/tm/semaphore"
	"github.com/powertm/powertm/runtime/tm/set"
)

type request struct {
	Below    int `json:"below"`
	Cores    int `json:"cores"`
	Priority int `json:"priority"` // the highest runs first
}

type state string

const (
	waiting  state = "waiting"
	running  state = "running"
	done     state = "done"
	canceled state = "canceled"
)

type status struct {
	State  state `json:"state"`
	Primes *int  `json:"primes,omitempty"`
}

// A job is shared through containers, so whatever changes in it is a Var.
type job struct {
	name string
	request
	status tm.Var[status]
}

func (j *job) ended(tx *tm.Tx) bool {
	s := j.status.Get(tx).State
	return s == done || s == canceled
}

// end gives the job its last status, unless it has one.
func (j *job) end(tx *tm.Tx, s status) {
	if !j.ended(tx) {
		j.status.Set(tx, s)
	}
}

type limits struct {
	cores    int
	backlog  int           // jobs in the queue
	history  int           // jobs that are remembered after they end
	patience time.Duration // how long a new job waits for room in the queue
}

var (
	errExists  = errors.New("there is a job with that name already")
	errUnknown = errors.New("there is no job with that name")
	errBusy    = errors.New("too many jobs are waiting; try again later")
)

// Every job in byName is in just one of backlog, active and history, and the active
// ones hold all the cores that are in use. Nobody ever sees it otherwise.
type scheduler struct {
	limits  limits
	byName  hashmap.Map[string, *job]
	backlog *queue.Priority[*job]
	active  set.Set[*job]
	history *queue.Queue[*job]
	cores   *semaphore.Semaphore

	work       func(context.Context, request) int
	goroutines sync.WaitGroup
}

func newScheduler(l limits, work func(context.Context, request) int) *scheduler {
	s := &scheduler{
		limits:  l,
		backlog: queue.NewPriority(func(a, b *job) int { return cmp.Compare(b.Priority, a.Priority) }),
		history: queue.New[*job](l.history),
		cores:   semaphore.New(l.cores),
		work:    work,
	}
	s.goroutines.Go(s.dispatch)
	return s
}

// submit adds a job. If the name is taken, the backlog stays full or the
// scheduler is shutting down, the transaction is undone and leaves no trace.
func (s *scheduler) submit(ctx context.Context, name string, r request) error {
	if r.Cores < 1 || r.Cores > s.limits.cores {
		return fmt.Errorf("a job can have from 1 to %d cores", s.limits.cores)
	}
	j := &job{name: name, request: r}
	return tm.AtomicallyContext(ctx, func(tx *tm.Tx) error {
		if _, taken := s.byName.Get(tx, name); taken {
			return errExists
		}
		if !s.backlog.Closed(tx) && s.backlog.Len(tx) >= s.limits.backlog {
			tx.RetryFor(s.limits.patience) // returns only when the time is up
			return errBusy
		}
		j.status.Set(tx, status{State: waiting})
		s.byName.Set(tx, name, j)
		s.backlog.Push(tx, j)
		return nil
	})
}

// dispatch starts jobs until the backlog is closed and empty.
func (s *scheduler) dispatch() {
	for tm.Atomically(s.startNext) == nil {
	}
}

// startNext waits for a job and for its cores, and holds neither meanwhile. So a
// more urgent job that arrives during the wait goes first, with no code to say so.
func (s *scheduler) startNext(tx *tm.Tx) error {
	j := s.backlog.Pop(tx)
	if j.ended(tx) { // canceled while it waited
		s.retire(tx, j)
		return nil
	}
	s.cores.Acquire(tx, j.Cores)
	s.active.Add(tx, j)
	j.status.Set(tx, status{State: running})
	tx.OnCommit(func() { s.goroutines.Go(func() { s.run(j) }) })
	return nil
}

// run does the work, which is slow, outside any transaction.
func (s *scheduler) run(j *job) {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	result := make(chan int)
	go func() { result <- s.work(ctx, j.request) }()

	var primes int
	select {
	case primes = <-result:
	case <-tm.When(ctx, j.ended): // canceled
		stop()
		<-result
	}
	_ = tm.Atomically(func(tx *tm.Tx) error {
		j.end(tx, status{done, &primes})
		s.active.Delete(tx, j)
		s.cores.Release(tx, j.Cores)
		s.retire(tx, j)
		return nil
	})
}

// retire puts j in the history, and forgets the oldest job if that is full.
func (s *scheduler) retire(tx *tm.Tx, j *job) {
	for !s.history.TryPush(tx, j) {
		s.byName.Delete(tx, s.history.Pop(tx).name)
	}
}

// await returns the status of a job when it ends, or when the timeout has passed.
func (s *scheduler) await(ctx context.Context, name string, timeout time.Duration) (status, error) {
	j, ok := s.byName.Load(name)
	if !ok {
		return status{}, errUnknown
	}
	return tm.AtomicallyValueContext(ctx, func(tx *tm.Tx) (status, error) {
		if !j.ended(tx) {
			tx.RetryFor(timeout)
		}
		return j.status.Get(tx), nil
	})
}

// cancel ends a job. Whoever runs it or waits for it finds out by themselves.
func (s *scheduler) cancel(name string) (status, error) {
	return tm.AtomicallyValue(func(tx *tm.Tx) (status, error) {
		j, ok := s.byName.Get(tx, name)
		if !ok {
			return status{}, errUnknown
		}
		j.end(tx, status{State: canceled})
		return j.status.Get(tx), nil
	})
}

type overview struct {
	Running   []string `json:"running"`
	Waiting   []string `json:"waiting"` // in the order that they will run
	FreeCores int      `json:"free_cores"`
}

// overview shows one instant, and delays nobody however long the backlog is.
func (s *scheduler) overview() (overview, error) {
	o := overview{Running: []string{}, Waiting: []string{}}
	err := tm.Snapshot(func(tx *tm.Tx) error {
		for j := range s.active.All(tx) {
			o.Running = append(o.Running, j.name)
		}
		for j := range s.backlog.All(tx) {
			if !j.ended(tx) {
				o.Waiting = append(o.Waiting, j.name)
			}
		}
		o.FreeCores = s.cores.Available(tx)
		return nil
	})
	slices.Sort(o.Running)
	return o, err
}

// shutDown refuses new jobs, and waits for the others. When ctx ends it cancels them.
func (s *scheduler) shutDown(ctx context.Context) {
	_ = tm.Atomically(func(tx *tm.Tx) error {
		s.backlog.Close(tx)
		return nil
	})
	_ = tm.Atomically(func(tx *tm.Tx) error {
		if s.backlog.Len(tx)+s.active.Len(tx) > 0 {
			_ = tx.RetryUntilDone(ctx)
			for _, j := range s.byName.All(tx) {
				j.end(tx, status{State: canceled})
			}
		}
		return nil
	})
	s.goroutines.Wait()
}
