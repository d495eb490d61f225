package report

import (
	"encoding/json"
	"fmt"
	"io"

	"github.com/powertm/powertm/trace"
)

// jsonVersion changes only if a field changes its meaning. Fields may be added.
const jsonVersion = 1

type jsonReport struct {
	Version  int    `json:"version"`
	Program  string `json:"program"`
	Engine   string `json:"engine"`
	Runs     uint64 `json:"runs,omitempty"` // if there are several
	Complete bool   `json:"complete"`
	Events   uint64 `json:"events"`
	Dropped  uint64 `json:"dropped"`
	totals
	Sites     []jsonSite     `json:"sites"`
	Conflicts []jsonConflict `json:"conflicts"`
	Advice    []string       `json:"advice"`
}

type jsonPlace struct {
	Function string `json:"function"`
	File     string `json:"file"`
	Line     uint32 `json:"line"`
	PC       string `json:"pc,omitempty"`
}

type jsonSite struct {
	jsonPlace
	Commits         map[trace.Method]uint64  `json:"commits"`
	Aborts          map[trace.Cause]uint64   `json:"aborts"`
	Injected        uint64                   `json:"injected"`
	Fallbacks       uint64                   `json:"fallbacks"`
	Suspends        uint64                   `json:"suspends"`
	SuspendedAborts uint64                   `json:"suspended_aborts"`
	RollbackOnly    attempts                 `json:"rollback_only,omitzero"`
	EmptyCommits    uint64                   `json:"empty_commits"`
	Retries         uint64                   `json:"retries"`
	Culprits        map[trace.Culprit]uint64 `json:"culprits,omitempty"`
	Footprint       uint32                   `json:"footprint"`
	Written         uint32                   `json:"written"`
	Useful          int64                    `json:"useful_ns"`
	Wasted          int64                    `json:"wasted_ns"`
}

// attempts counts hardware transactions of one kind.
type attempts struct {
	Begins  uint64                 `json:"begins"`
	Commits uint64                 `json:"commits"`
	Aborts  map[trace.Cause]uint64 `json:"aborts"`
}

func (a *attempts) addRollbackOnly(s trace.Site) {
	if s.RollbackOnly == (trace.Attempts{}) {
		return
	}
	if a.Aborts == nil {
		a.Aborts = map[trace.Cause]uint64{}
	}
	a.Begins += s.RollbackOnly.Begins
	a.Commits += s.RollbackOnly.Commits
	for _, f := range s.Aborts {
		if f.RollbackOnly > 0 {
			a.Aborts[f.Cause] += f.RollbackOnly
		}
	}
}

type jsonConflict struct {
	Site    jsonPlace     `json:"site"`
	Cause   trace.Cause   `json:"cause"`
	Sharing trace.Sharing `json:"sharing"`
	Count   uint64        `json:"count"`
	Own     jsonAccess    `json:"own"`
	Other   jsonAccess    `json:"other"`
}

type jsonAccess struct {
	Variable string `json:"variable"`
	Address  string `json:"address"`
	Size     uint8  `json:"size"`
	Write    bool   `json:"write"`
	jsonPlace
	Allocated jsonPlace `json:"allocated,omitzero"`
}

func newJSONPlace(f trace.Frame) jsonPlace {
	p := jsonPlace{Function: f.Function, File: f.File, Line: f.Line}
	if f.PC != 0 {
		p.PC = fmt.Sprintf("%#x", f.PC)
	}
	return p
}

func newJSONAccess(a trace.Access) jsonAccess {
	return jsonAccess{a.Variable, fmt.Sprintf("%#x", a.Address), a.Size, a.Write, newJSONPlace(a.At.Top()), newJSONPlace(a.Allocated.Top())}
}

// WriteJSON writes the whole report in the form that docs/guides/reports.md describes.
func (r *Report) WriteJSON(w io.Writer) error {
	sites, contentions := r.Sites(), r.Contentions()
	out := jsonReport{
		Version: jsonVersion, Program: r.Info.Program, Engine: r.Info.Engine,
		Complete: !r.Incomplete, Events: r.Events, Dropped: r.Dropped, totals: sum(sites),
		Sites: []jsonSite{}, Conflicts: []jsonConflict{}, Advice: r.advise(sites, contentions),
	}
	if r.Runs > 1 {
		out.Runs = r.Runs
	}
	for _, s := range sites {
		site := jsonSite{
			jsonPlace: newJSONPlace(s.Frame), Commits: s.Commits, Aborts: map[trace.Cause]uint64{},
			Fallbacks: s.Fallbacks, Suspends: s.Suspends, Footprint: s.Footprint, Written: s.Written,
			Useful: s.Useful.Nanoseconds(), Wasted: s.Wasted.Nanoseconds(),
			SuspendedAborts: s.SuspendedAborts, EmptyCommits: s.EmptyCommits, Retries: s.Retries, Culprits: map[trace.Culprit]uint64{},
		}
		site.RollbackOnly.addRollbackOnly(s)
		for _, f := range s.Aborts {
			site.Aborts[f.Cause] = f.Count
			site.Injected += f.Injected
			for _, b := range f.Blamed() {
				site.Culprits[b.Culprit] += b.Count
			}
		}
		out.Sites = append(out.Sites, site)
	}
	for _, c := range contentions {
		out.Conflicts = append(out.Conflicts, jsonConflict{
			newJSONPlace(c.Site), c.Cause, c.First.Sharing, c.Count, newJSONAccess(c.First.Own), newJSONAccess(c.First.Other),
		})
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(out)
}
