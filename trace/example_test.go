package trace_test

import (
	"bytes"
	"fmt"
	"log"
	"time"

	"github.com/powertm/powertm/trace"
)

func Example() {
	var file bytes.Buffer
	w, err := trace.NewWriter(&file, trace.Info{Program: "bank", Engine: "native"})
	if err != nil {
		log.Fatal(err)
	}
	site := &trace.Stack{Frames: []trace.Frame{{Function: "transfer", File: "bank.c", Line: 42}}}
	for _, e := range []trace.Event{
		{Kind: trace.Begin},
		{Kind: trace.Abort, Cause: trace.LockedWrite},
		{Kind: trace.Begin},
		{Kind: trace.Commit},
	} {
		e.Time, e.Thread, e.Method, e.Site = time.Now(), 1, trace.MLWT, site
		w.Record(&e)
	}
	if err := w.Close(); err != nil {
		log.Fatal(err)
	}

	r, err := trace.NewReader(&file)
	if err != nil {
		log.Fatal(err)
	}
	var summary trace.Summary
	if err := r.Replay(&summary); err != nil {
		log.Fatal(err)
	}
	for _, s := range summary.Sites() {
		fmt.Println(s.Frame, s.Commits, s.Aborts[0].Cause, s.Aborts[0].Count)
	}
	// Output: transfer (bank.c:42) map[ml_wt:1] locked-write 1
}
