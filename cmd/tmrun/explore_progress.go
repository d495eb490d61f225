package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"golang.org/x/term"

	"github.com/powertm/powertm/internal/run/cli"
	"github.com/powertm/powertm/internal/run/explore"
)

// Without a terminal, the time between lines of progress doubles from the first to the longest.
const firstLogInterval, longestLogInterval = 10 * time.Second, time.Minute

// An onlooker adds up a search's runs, and shows how far it has come: as a bar on
// a terminal, and elsewhere as a line now and then.
type onlooker struct {
	mu       sync.Mutex
	progress explore.Progress
	coverage explore.Coverage
	stop     func() // returns when nothing more will be shown
}

func watch(search *explore.Search) *onlooker {
	o := &onlooker{coverage: explore.Coverage{}}
	search.Passed = func(outcome *explore.Outcome) {
		o.mu.Lock()
		defer o.mu.Unlock()
		o.progress.Add(outcome)
		o.coverage.Add(outcome)
	}
	ctx, cancel := context.WithCancel(context.Background())
	var showing sync.WaitGroup
	o.stop = func() { cancel(); showing.Wait() }
	search.Found = func(*explore.Outcome) { o.stop() }
	runs, budget := search.Shard.Of(search.Runs), search.Time
	if term.IsTerminal(int(os.Stderr.Fd())) {
		showing.Go(func() { o.draw(ctx, runs, budget) })
	} else {
		showing.Go(func() { o.log(ctx, runs) })
	}
	return o
}

func (o *onlooker) passed() int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.progress.Passed
}

// draw and log take 0 runs for no limit on them.
func (o *onlooker) draw(ctx context.Context, runs int, budget time.Duration) {
	bar, done := cli.NewBar(runs, "runs"), o.passed
	if started, seconds := time.Now(), max(int(budget.Seconds()), 1); runs == 0 {
		bar, done = cli.NewBar(seconds, "seconds"), func() int { return min(int(time.Since(started).Seconds()), seconds) }
	}
	defer bar.Erase()
	for bar.Draw(0); sleep(ctx, time.Second/8); {
		bar.Draw(done())
	}
}

func (o *onlooker) log(ctx context.Context, runs int) {
	started, total := time.Now(), ""
	if runs != 0 {
		total = fmt.Sprint(" of ", runs)
	}
	for interval := firstLogInterval; sleep(ctx, interval); interval = min(2*interval, longestLogInterval) {
		fmt.Fprintf(os.Stderr, "tmrun: after %v, %d%s runs have passed\n", time.Since(started).Round(time.Second), o.passed(), total)
	}
}

// sleep reports false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// An interruption is the signal that has ended a context.
type interruption struct{ syscall.Signal }

func (i interruption) Error() string {
	if i.Signal == syscall.SIGTERM {
		return "terminated"
	}
	return "interrupted"
}

// interruptible returns a context that ends when a person, a CI system or go test
// asks the process to. A second signal then ends the process at once.
func interruptible() context.Context {
	ctx, cancel := context.WithCancelCause(context.Background())
	signals := make(chan os.Signal, 1)
	for _, sig := range []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT} {
		if !signal.Ignored(sig) {
			signal.Notify(signals, sig)
		}
	}
	go func() {
		sig := <-signals
		cancel(interruption{sig.(syscall.Signal)})
		time.Sleep(time.Second) // timeout(1) sends its signal twice
		signal.Stop(signals)
	}()
	return ctx
}
