// Jobs is an HTTP service that runs jobs in order of priority, on a fixed number
// of cores. A job counts the primes below a limit. The service has no mutex: its
// state is a map, two queues, a set and a semaphore, which change together in
// transactions. See scheduler.go.
//
//	go run ./examples/jobs &
//	curl -X PUT localhost:8080/jobs/big -d '{"below": 100000000, "cores": 2}'
//	curl -X PUT localhost:8080/jobs/urgent -d '{"below": 1000, "priority": 9}'
//	curl localhost:8080/jobs                       # what runs, and what waits
//	curl -X DELETE localhost:8080/jobs/big         # cancel it
//	curl 'localhost:8080/jobs/urgent?wait=10s'     # wait for the result
//
// On an interrupt it takes no more jobs, and gives those that it has a while to finish.
package main

import (
	"context"
	"errors"
	"flag"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

func main() {
	address := flag.String("listen", "localhost:8080", "the `address` to serve on")
	cores := flag.Int("cores", max(runtime.NumCPU(), 2), "the cores that jobs may use at once")
	grace := flag.Duration("grace", 5*time.Second, "how long jobs have to finish after an interrupt")
	flag.Parse()
	if *cores < 1 {
		log.Fatal("-cores must be at least 1")
	}
	interrupted, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	listener, err := net.Listen("tcp", *address)
	if err != nil {
		log.Fatalf("%v; choose another address with -listen", err)
	}
	log.Print("serving on http://", listener.Addr())

	s := newScheduler(limits{cores: *cores, backlog: 1000, history: 1000, patience: time.Second}, countPrimes)
	server := &http.Server{Handler: newHandler(s), ReadHeaderTimeout: 10 * time.Second}
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Fatal(err)
		}
	}()
	<-interrupted.Done()
	stop() // a second interrupt ends the process at once

	ctx, cancel := context.WithTimeout(context.Background(), *grace)
	defer cancel()
	s.shutDown(ctx)
	ctx, cancel = context.WithTimeout(context.Background(), time.Second) // for the last replies
	defer cancel()
	if err := server.Shutdown(ctx); err != nil {
		log.Print(err)
	}
}

// countPrimes does a job, and stops early if ctx ends.
func countPrimes(ctx context.Context, r request) int {
	const block = 1000
	var taken, primes atomic.Int64
	var wg sync.WaitGroup
	for range r.Cores {
		wg.Go(func() {
			for ctx.Err() == nil {
				from := int(taken.Add(block)) - block
				if from >= r.Below {
					return
				}
				for n := from; n < min(from+block, r.Below); n++ {
					if isPrime(n) {
						primes.Add(1)
					}
				}
			}
		})
	}
	wg.Wait()
	return int(primes.Load())
}

func isPrime(n int) bool {
	for d := 2; d*d <= n; d++ {
		if n%d == 0 {
			return false
		}
	}
	return n >= 2
}
