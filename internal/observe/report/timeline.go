package report

import (
	"fmt"
	"time"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/kernel"
	"github.com/powertm/powertm/trace"
)

// Bounds on a timeline, which keep its page quick.
const (
	maxMarks = 50_000
	maxLanes = 64
	maxTexts = 4096
)

// A Timeline is a sink that keeps the first attempts from a given time on.
type Timeline struct {
	// From is where to start, after the first event.
	From time.Duration

	data   timelineData
	start  time.Time // of the recording
	end    time.Duration
	lanes  map[uint32]int // by thread
	texts  map[string]int
	open   [maxLanes]time.Duration // when each lane's attempt began, plus one
	paused [maxLanes]time.Duration // the same for its suspension
	// Of each lane's first event.
	inGo, inSoftware [maxLanes]bool
	omitted          uint64 // attempts
}

// timelineData is what the page's script draws. The rows start with a lane, and
// have times in nanoseconds and indexes of Texts.
type timelineData struct {
	Threads     []uint32   `json:"threads"`
	Labels      []string   `json:"labels"` // of the threads
	Texts       []string   `json:"texts"`
	Attempts    [][7]int64 `json:"attempts"`    // lane, start, end, site, method, cause or -1, footprint
	Suspensions [][3]int64 `json:"suspensions"` // lane, start, end
	Fallbacks   [][3]int64 `json:"fallbacks"`   // lane, time, site
	Conflicts   [][6]int64 `json:"conflicts"`   // lane, time, the winner's lane or -1, sharing, own access, other access
}

func (d *timelineData) marks() int {
	return len(d.Attempts) + len(d.Suspensions) + len(d.Fallbacks) + len(d.Conflicts)
}

// Record implements [trace.Sink].
func (t *Timeline) Record(e *trace.Event) {
	if e.Kind == trace.Named {
		if index, known := t.texts[siteName(trace.Frame{PC: e.Site.Top().PC})]; known {
			t.data.Texts[index] = symbols.Printable(siteName(e.Site.Top()))
		}
		return
	}
	if t.lanes == nil {
		t.lanes, t.texts, t.start = map[uint32]int{}, map[string]int{}, e.Time
	}
	d, now, lane := &t.data, e.Time.Sub(t.start), -1
	t.end = max(t.end, now)
	ends := e.Kind == trace.Commit || e.Kind == trace.Abort
	if (t.From == 0 || now >= t.From) && d.marks() < maxMarks && e.Kind != trace.Dropped && e.Weight() == 1 {
		lane = t.lane(e.Thread, e)
	}
	if lane < 0 {
		if ends {
			t.omitted += e.Weight()
		}
		return
	}
	row, at := int64(lane), int64(now)
	if since := t.paused[lane]; since != 0 && (ends || e.Kind == trace.Resume) {
		d.Suspensions, t.paused[lane] = append(d.Suspensions, [3]int64{row, int64(since - 1), at}), 0
	}
	switch {
	case e.Kind == trace.Begin:
		t.open[lane] = now + 1
	case e.Kind == trace.Suspend:
		t.paused[lane] = now + 1
	case e.Kind == trace.Fallback:
		d.Fallbacks = append(d.Fallbacks, [3]int64{row, at, t.text(siteName(e.Site.Top()))})
	case ends:
		began, cause := now-e.Duration, int64(-1)
		if t.open[lane] != 0 {
			began, t.open[lane] = t.open[lane]-1, 0
		}
		method := e.Method.String()
		if e.RollbackOnly {
			method += " (rollback-only)"
		}
		if e.Kind == trace.Abort {
			cause = t.text(e.Cause.String())
		}
		d.Attempts = append(d.Attempts, [7]int64{row, int64(began), at, t.text(siteName(e.Site.Top())), t.text(method), cause, int64(e.Footprint)})
	case e.Collision != nil:
		c, winner := e.Collision, -1
		if c.OtherThread != 0 {
			winner = t.lane(c.OtherThread, e)
		}
		d.Conflicts = append(d.Conflicts, [6]int64{row, at, int64(winner), t.text(c.Sharing.String()), t.text(access(c.Own)), t.text(access(c.Other))})
	}
}

// lane returns -1 if there is no room for the thread.
func (t *Timeline) lane(thread uint32, e *trace.Event) int {
	lane, known := t.lanes[thread]
	if !known {
		if lane = len(t.lanes); lane == maxLanes {
			return -1
		}
		t.lanes[thread], t.data.Threads = lane, append(t.data.Threads, thread)
		t.inGo[lane], t.inSoftware[lane] = languageOf(e.Site.Top()) == inGo, e.Method != trace.HTM
	}
	return lane
}

// labelled returns the data, with threads named as in tmgdb: the emulator's from 1, in
// the order of their birth. Of the host's, a trace has only the ID. The events of
// runtime/tm carry the number of a descriptor, which goroutines take turns to use.
func (t *Timeline) labelled(emulated bool) timelineData {
	data := t.data
	for lane, thread := range data.Threads {
		n, guest := kernel.Ordinal(int(thread))
		label := fmt.Sprint("thread ", n)
		switch {
		case guest:
		case t.inGo[lane] && (t.inSoftware[lane] || !emulated):
			label = fmt.Sprint("worker ", thread)
		case !emulated:
			label = fmt.Sprint("LWP ", thread)
		}
		data.Labels = append(data.Labels, label)
	}
	return data
}

func (t *Timeline) text(text string) int64 {
	if _, known := t.texts[text]; !known && len(t.texts) >= maxTexts {
		text = "(others)"
	}
	index, known := t.texts[text]
	if !known {
		index = len(t.texts)
		t.texts[text], t.data.Texts = index, append(t.data.Texts, symbols.Printable(text))
	}
	return int64(index)
}
