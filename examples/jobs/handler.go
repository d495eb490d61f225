package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/powertm/powertm/runtime/tm/queue"
)

func newHandler(s *scheduler) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /jobs", endpoint(func(*http.Request) (overview, error) { return s.overview() }))
	mux.Handle("PUT /jobs/{name}", endpoint(func(r *http.Request) (status, error) {
		job := request{Cores: 1}
		decoder := json.NewDecoder(r.Body)
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&job); err != nil {
			return status{}, fmt.Errorf(`want a job such as {"below": 1000}: %w`, err)
		}
		return status{State: waiting}, s.submit(r.Context(), r.PathValue("name"), job)
	}))
	mux.Handle("GET /jobs/{name}", endpoint(func(r *http.Request) (status, error) {
		timeout, err := time.ParseDuration(cmp.Or(r.FormValue("wait"), "0"))
		if err != nil {
			return status{}, fmt.Errorf("want a time such as wait=10s: %w", err)
		}
		return s.await(r.Context(), r.PathValue("name"), timeout)
	}))
	mux.Handle("DELETE /jobs/{name}", endpoint(func(r *http.Request) (status, error) {
		return s.cancel(r.PathValue("name"))
	}))
	return http.MaxBytesHandler(mux, 1<<10)
}

// endpoint replies with what answer returns, as JSON.
func endpoint[T any](answer func(*http.Request) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch reply, err := answer(r); {
		case err == nil:
			w.Header().Set("Content-Type", "application/json")
			_ = json.NewEncoder(w).Encode(reply) // fails only if the client has gone
		case errors.Is(err, errUnknown):
			http.Error(w, err.Error(), http.StatusNotFound)
		case errors.Is(err, errExists):
			http.Error(w, err.Error(), http.StatusConflict)
		case errors.Is(err, errBusy):
			http.Error(w, err.Error(), http.StatusTooManyRequests)
		case errors.Is(err, queue.ErrClosed):
			http.Error(w, "the service is shutting down", http.StatusServiceUnavailable)
		default:
			http.Error(w, err.Error(), http.StatusBadRequest)
		}
	}
}
