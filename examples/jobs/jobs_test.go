package main

import (
	"context"
	"errors"
	"fmt"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// sleep is a job that takes a second for each number. The tests run in a bubble,
// where time is exact and costs nothing, and a goroutine that is left is a failure.
func sleep(ctx context.Context, r request) int {
	select {
	case <-time.After(time.Duration(r.Below) * time.Second):
	case <-ctx.Done():
	}
	return r.Below
}

// A step is a request, the start of its reply, and the time that it takes.
type step struct {
	method, path, body string
	want               string
	takes              time.Duration
}

func play(t *testing.T, s *scheduler, steps ...step) {
	t.Helper()
	for _, step := range steps {
		w, start := httptest.NewRecorder(), time.Now()
		newHandler(s).ServeHTTP(w, httptest.NewRequest(step.method, step.path, strings.NewReader(step.body)))
		if got := fmt.Sprint(w.Code, " ", w.Body); !strings.HasPrefix(got, step.want) || time.Since(start) != step.takes {
			t.Errorf("got %q after %v, want %+v", got, time.Since(start), step)
		}
		synctest.Wait()
	}
}

func TestService(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newScheduler(limits{cores: 2, backlog: 2, history: 2, patience: time.Second}, sleep)
		defer s.shutDown(t.Context())
		play(t, s, []step{
			{"PUT", "/jobs/long", `{"below": 100}`, `200 {"state":"waiting"}`, 0},
			{"PUT", "/jobs/wide", `{"below": 10, "cores": 2}`, "200", 0},
			{"PUT", "/jobs/last", `{"below": 1}`, "200", 0},
			{"GET", "/jobs", "", `200 {"running":["long"],"waiting":["wide","last"],"free_cores":1}`, 0},
			{"PUT", "/jobs/refused", `{}`, "429 too many", time.Second},
			{"GET", "/jobs/refused", "", "404", 0},
			{"GET", "/jobs/long?wait=3s", "", `200 {"state":"running"}`, 3 * time.Second},
			{"DELETE", "/jobs/long", "", `200 {"state":"canceled"}`, 0},
			{"PUT", "/jobs/urgent", `{"below": 5, "cores": 2, "priority": 1}`, "200", 0},
			{"GET", "/jobs", "", `200 {"running":["wide"],"waiting":["urgent","last"],"free_cores":0}`, 0},
			{"GET", "/jobs/urgent?wait=1h", "", `200 {"state":"done","primes":5}`, 15 * time.Second},
			{"DELETE", "/jobs/urgent", "", `200 {"state":"done"`, 0},
			{"GET", "/jobs/long", "", "404", 0}, // has left the history

			{"PUT", "/jobs/last", `{}`, "409", 0},
			{"PUT", "/jobs/x", `{"cores": 3}`, "400 a job can have from 1 to 2 cores", 0},
			{"PUT", "/jobs/x", `{"blow": 3}`, "400 want a job such as", 0},
			{"GET", "/jobs/last?wait=soon", "", "400 want a time such as", 0},
			{"DELETE", "/jobs/x", "", "404", 0},
		}...)
	})
}

func TestShutDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newScheduler(limits{cores: 1, backlog: 9, history: 9}, sleep)
		for i, seconds := range []int{1, 2, 100, 1} {
			play(t, s, step{"PUT", fmt.Sprint("/jobs/", i), fmt.Sprintf(`{"below": %d}`, seconds), "200", 0})
		}
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		defer cancel()
		start := time.Now()
		if s.shutDown(ctx); time.Since(start) != 10*time.Second {
			t.Errorf("shutting down took %v", time.Since(start))
		}
		play(t, s, []step{
			{"GET", "/jobs/1", "", `200 {"state":"done"`, 0},
			{"GET", "/jobs/2", "", `200 {"state":"canceled"}`, 0},
			{"GET", "/jobs/3", "", `200 {"state":"canceled"}`, 0},
			{"PUT", "/jobs/4", `{}`, "503", 0},
			{"GET", "/jobs/4", "", "404", 0},
			{"GET", "/jobs", "", `200 {"running":[],"waiting":[],"free_cores":1}`, 0},
		}...)
	})
}

func TestManyClients(t *testing.T) {
	const clients, rounds, cores = 8, 50, 3
	s := newScheduler(limits{cores: cores, backlog: 2, history: clients * rounds, patience: time.Hour}, countPrimes)
	defer s.shutDown(t.Context())
	var wg sync.WaitGroup
	for client := range clients {
		wg.Go(func() {
			for round := range rounds {
				name := fmt.Sprint(client, "-", round)
				submitted := s.submit(t.Context(), name, request{Below: 2500, Cores: 1, Priority: round % 3})
				o, listed := s.overview()
				got, awaited := s.await(t.Context(), name, time.Hour)
				if err := errors.Join(submitted, listed, awaited); err != nil || got.State != done || *got.Primes != 367 {
					t.Errorf("job %s: %+v, %v", name, got, err)
				}
				if len(o.Running)+o.FreeCores != cores || len(o.Waiting) > 2 {
					t.Errorf("impossible overview: %+v", o)
				}
			}
		})
	}
	wg.Wait()
}
