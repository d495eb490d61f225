package itm_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// A race is a case of ordering.c, and the way to run it under the weak memory model.
type race struct {
	name   string
	method string
	flags  string // for tmrun
	seeds  int
}

// Races with a long timetable go without --rough, whose stalls would upset it.
var races = []race{
	{"loads", "ml_wt", "--rough", 2},
	{"loads", "gl_wt", "--rough", 2},
	{"writers", "ml_wt", "--rough", 2},
	{"copies", "ml_wt", "--rough", 2},
	{"serial_pair", "serialirr", "--rough", 3},
	{"beside_serial", "serialirr_onwrite", "--rough", 6},
	{"beside_serial", "htm", "--rough --inject any=0.5", 1},
	{"extension", "ml_wt", "", 3},
	{"marked_load", "ml_wt", "", 2},
	{"marked_copy", "ml_wt", "", 2},
	{"write_skew", "ml_wt", "", 3},
	{"privatization", "ml_wt", "--rough", 2},
	{"privatization", "gl_wt", "--rough", 1},
	{"privatization", "htm", "--rough --inject any=0.5", 1},
	{"joining", "ml_wt", "--rough", 4},
	{"leaving", "ml_wt", "", 6},
	{"clones", "ml_wt", "", 2},
	{"proxy_after_commit", "ml_wt", "", 6},
	{"proxy_after_cancel", "ml_wt", "", 6},
}

func (r race) String() string { return r.name + "," + r.method }

// run runs the race with one seed. flags are for tmrun too.
func (r race) run(t *testing.T, seed int, env []string, flags ...string) testenv.Result {
	t.Helper()
	p := weak
	p.flags = slices.Concat([]string{"--memory", "power", "--seed", strconv.Itoa(seed)}, strings.Fields(r.flags), flags)
	// Lazy binding would make threads late.
	return p.run(t, r.method, env, p.build(t, "ordering.c", "-Wl,-z,now"), r.name)
}

func TestOrdering(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	for _, r := range races {
		t.Run(r.String(), func(t *testing.T) {
			t.Parallel()
			for seed := range r.seeds * soak() {
				passes(t, r.run(t, seed+1, nil))
			}
		})
	}
}
