package explore

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/observe/story"
	"github.com/powertm/powertm/internal/testenv"
)

var allStories = flag.Bool("all-stories", false, "check the story of every planted bug, and not only of a few")

// patiently keeps a slow machine from cutting the shrinking short.
const patiently = "tmrun explore --shrink-time 5m "

// plots has, for each bug, the rows that make it, in order. Each starts with a
// letter for its thread: two rows are in one column if and only if they have the same.
var plots = map[string][]string{
	"unread-lock.c":       {`A :26 read balance`, `B :19 \| write balance`, `B :20 commit`, `A :26 write balance`},
	"late-subscription.c": {`A :22 write \w\.next = NULL`, `B :20 \| read \w\.next = NULL`, `B :21 abort: signal`},
	"unseen-reader.c":     {`A :18 read (low|high)`, `B :(29|30) \| write (low|high)`, `B :31 commit`, `A :18 read (low|high)`},
	"suspended-effect.c":  {`A :20 \| update tickets .*NOT UNDONE`, `A .*abort`, `A .*update tickets`},
	"endless-retry.c":     {`A .*forced abort`, `. .*forced abort`, `. .*is stuck here`},
	"relaxed-fallback.c":  {`A :24 write balance`, `A :28 write locked = false`, `B :20 update locked = true`, `B :24 (read|write) balance .*(STALE|LOST)`},
	"missing-release.c":   {`A :24 write slots`, `A :25 write tail`, `B :35 read tail`, `B :36 read slots.*STALE`},
	"missing-acquire.cc":  {`A :30 write settings.port = 8080`, `A :31 write ready = true`, `B :27 read ready = true`, `B :42 read settings.port = 0, STALE`},
	"missing-sync.c":      {`A :25 write wants`, `B :25 write wants`, `B :2[678] .*(STALE|LOST)`},
	"plain-flag":          {`A :23 write squares`, `A :27 write done`, `B :36 read done`, `B :41 read squares.* = 0, STALE`},

	"aba.c":         {`A :15 read nodes\[\d\].next`, `B .*(write|update) top`, `B :23 write nodes\[\d\].next`, `B .*update top`, `A :15 update top`},
	"lock-order.c":  {`A :9 pthread_mutex_lock\(forks`, `B :9 pthread_mutex_lock\(forks`, `C :9 pthread_mutex_lock\(forks`, `. :10 -- is stuck in pthread_mutex_lock`},
	"two-blocks.cc": {`A :10 \| read next_id = 0`, `A .*commit`, `B :10 \| read next_id = 0`, `. :11 \| write next_id = 1`},
	"lost-update":   {`A .*read v = 0`, `B .*\| write v = 1`, `A .*\| write v = 1`},
	"side-effect":   {`A .*\| update calls .*NOT UNDONE`, `A .*abort`, `A .*\| update calls`},
}

// morePlots are checked with -all-stories.
var morePlots = map[string][]string{
	"hazard.c":         {`A :15 read current`, `B :24 read hazard = NULL`, `B :25 write config#1.valid = 0`, `A :17 read config#1.valid = 0`},
	"lazy-init.cc":     {`A :15 write ready = true`, `B :11 read ready = true`, `B :21 read table\[1\] = 0`},
	"lost-signal.c":    {`A :10 read ready = false`, `B :18 write ready = true`, `B :19 pthread_cond_signal\(changed\)`, `A :10 pthread_cond_wait\(changed\)`},
	"refcount.cc":      {`A :14 update owners = [12]`, `B :14 update owners = 0`, `. :15 update destroyed = 2`},
	"ring-claim.c":     {`A :9 update claimed`, `B :16 read claimed`, `B :18 read slots\[\d\] = 0`},
	"seqlock.c":        {`A :8 write seconds`, `B :16 read nanoseconds = 0`},
	"work-stealing.cc": {`A :27 read Deque#1.bottom`, `B :10 update Deque#1.bottom = 0`, `A :27 update Deque#1.top`},
	"write-skew.c":     {`A :9 \| read doctors`, `B :9 \| write doctors`, `A .*commit`},
	"cache-fill":       {`A .*look up\(cache\)`, `B .*look up\(cache\)`, `. .*write fills = 2`},
	"double-close":     {`A .*try to receive\(done\)`, `B .*close\(done\)`, `A .*close\(done\)`, `A .*ends in`},
	"late-add":         {`A .*read closed = 0`, `B .*write freed = 1`, `A .*read freed = 1`},
}

// A tableRow is like ":26 read balance = 0", and starts in a column.
type tableRow struct {
	column int
	text   string
}

func tableOf(report string) (rows []tableRow) {
	for _, m := range regexp.MustCompile(`(?m)^( +\d+  \S+(:\d+) +)(\S.*)$`).FindAllStringSubmatch(report, -1) {
		rows = append(rows, tableRow{len(m[1]), m[2] + " " + m[3]})
	}
	return rows
}

// follows reports whether the plot is among the rows, given the columns of some of its threads.
func follows(rows []tableRow, plot []string, columns map[int]byte) bool {
	if len(plot) == 0 {
		return true
	}
	thread, pattern := plot[0][0], regexp.MustCompile("^"+plot[0][2:])
	placed := false
	for _, other := range columns {
		placed = placed || other == thread
	}
	for i, r := range rows {
		switch owner, taken := columns[r.column]; {
		case !pattern.MatchString(r.text):
		case thread == '.' || owner == thread:
			return follows(rows[i+1:], plot[1:], columns)
		case !taken && !placed:
			if columns[r.column] = thread; follows(rows[i+1:], plot[1:], columns) {
				return true
			}
			delete(columns, r.column)
		}
	}
	return false
}

func checkStory(t *testing.T, name string, found testenv.Result) {
	t.Helper()
	plot, rows := append(plots[name], morePlots[name]...), tableOf(found.Stderr)
	if len(plot) == 0 || len(rows) > story.MaxRows || !follows(rows, plot, map[int]byte{}) {
		t.Errorf("want at most %d rows, with %q among them: %v", story.MaxRows, plot, found)
	}
}

func TestEveryExampleHasAPlot(t *testing.T) {
	examples, _ := os.ReadDir("../../examples/bugs") // other tests would miss it
	for _, e := range examples {
		if plots[e.Name()] == nil && filepath.Ext(e.Name()) != ".h" {
			t.Error(e.Name(), "has none")
		}
	}
}

func TestStoriesOfPlantedBugs(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	names := []string{"aba.c", "lock-order.c", "two-blocks.cc", "lost-update", "side-effect"}
	for name := range morePlots {
		if *allStories {
			names = append(names, name)
		}
	}
	goroutines := testenv.BuildGo(t, "ppc64le", "./testdata/planted/goroutines")
	for _, name := range names {
		t.Run(name, func(t *testing.T) {
			program, flags := goroutines+" "+name, []string(nil)
			switch name {
			case "two-blocks.cc":
				flags = []string{"-fgnu-tm"}
			case "side-effect": // which is slow to shrink, and plain to see without that
				program = "--shrink-time 1s " + program
			}
			if strings.Contains(name, ".") {
				program = testenv.BuildC(t, "testdata/planted/"+name, flags...)
			}
			found := shell(t, patiently+program)
			checkStory(t, name, found)
			// Whoever watches it, the shrunk run fails as it did.
			repeat, trace := command(t, found, "tmrun"), filepath.Join(t.TempDir(), "trace")
			alone, watched := shell(t, repeat), shell(t, strings.Replace(repeat, "tmrun", "tmrun --trace "+trace, 1))
			if alone.ExitCode == 0 || alone != watched {
				t.Errorf("alone: %v\nwatched: %v", alone, watched)
			}
		})
	}
}

func TestWatchingNeverChangesARun(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	for name, program := range map[string]string{
		"runtime/tm": testenv.BuildGo(t, "ppc64le", "./testdata/order"),
		"libitm":     testenv.BuildC(t, "testdata/order.c", "-fgnu-tm"),
	} {
		outputs := map[string]bool{}
		for seed, flags := range []string{"--method ml_wt", "--rough --method gl_wt", "--rough --memory power --inject any=0.7"} {
			line := fmt.Sprintf("--seed %d %s %s", seed, flags, program)
			alone, watched := shell(t, "tmrun "+line), shell(t, "tmrun --report --stats - --trace "+t.TempDir()+"/ "+line)
			outputs[alone.Stdout] = true
			if alone.ExitCode != 0 || alone.Stdout != watched.Stdout || !regexp.MustCompile(`"[gm]l_wt": [1-9]`).MatchString(watched.Stderr) {
				t.Errorf("%s, %s\nalone: %v\nwatched: %v", name, flags, alone, watched)
			}
		}
		if len(outputs) < 3 {
			t.Errorf("%s prints the same for different runs", name)
		}
	}
}

func TestTheDebuggerStopsBeforeTheExit(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	dir := t.TempDir()
	program := testenv.BuildC(t, "../../examples/bugs/suspended-effect.c")
	found := shell(t, patiently+"--html "+dir+"/story.html --json "+dir+"/story.json "+program)
	got := shell(t, strings.Replace(command(t, found, "tmgdb"), "--args", "--batch -ex 'print tickets' -ex backtrace --args", 1))
	tickets := regexp.MustCompile(`took (\d+) tickets`).FindStringSubmatch(found.Stderr)
	if tickets == nil || !strings.Contains(got.Stdout, "$1 = "+tickets[1]) || !strings.Contains(got.Stdout, "#1 ") {
		t.Errorf("found: %v\ndebugged: %v", found, got)
	}

	var told story.Story
	data, _ := os.ReadFile(dir + "/story.json") // a failure fails the next step too
	if err := json.Unmarshal(data, &told); err != nil || told.Version != 1 || !strings.Contains(found.Stderr, told.Table()) || told.Commands[0] != command(t, found, "tmrun") {
		t.Errorf("the JSON does not tell the same story: %v\n%s", err, data)
	}
	if page, _ := os.ReadFile(dir + "/story.html"); !strings.Contains(string(page), "update tickets = ") {
		t.Errorf("the page is\n%s", page)
	}
}

func TestShrinkingKeepsTheFailure(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	program := testenv.BuildC(t, "testdata/two-faults.c")
	messages := map[string]bool{}
	for seed := 1; len(messages) < 2 && seed < 200; seed += 10 {
		message := func(flags string) string {
			return regexp.MustCompile(`\| [a-z ]+`).FindString(shell(t, fmt.Sprintf("tmrun explore --seed %d %s %s", seed, flags, program)).Stderr)
		}
		before := message("--shrink-time 0")
		if messages[before] {
			continue
		}
		messages[before] = true
		if after := message("--shrink-time 5m"); before != after || before == "" {
			t.Fatalf("seed %d: %q became %q", seed, before, after)
		}
	}
	if len(messages) < 2 {
		t.Errorf("only %v was found", messages)
	}
}

func TestSchedulesThatDoNotFit(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	program, file := testenv.BuildC(t, "../../examples/bugs/unread-lock.c", "-DMENDED"), filepath.Join(t.TempDir(), "saved")
	if err := os.WriteFile(file, []byte("v1,1:10,\r\n9:10\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for flags, want := range map[string]string{
		"--schedule " + file:                "left its --schedule at turn 2",
		"--schedule v1,1":                   "should be like 2:150",
		"--schedule lost.schedule":          "no such file",
		"explore --shrink-time soon":        "such as 30s",
		"explore --html /no/such/page.html": "cannot write",
	} {
		if got := shell(t, "tmrun "+flags+" "+program); !strings.Contains(got.Stderr, want) {
			t.Errorf("%s: %v\nwant %q", flags, got, want)
		}
	}
}
