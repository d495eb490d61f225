package report

import (
	"fmt"
	"html"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

func succeed(t *testing.T, argv ...string) string {
	t.Helper()
	result := testenv.Run(t, argv...)
	if result.ExitCode != 0 {
		t.Fatalf("%q: %v", argv, result)
	}
	return result.Stdout
}

func TestTsharkFilters(t *testing.T) {
	t.Parallel()
	tshark, script := testenv.Tool(t, "tshark", "tshark"), filepath.Join(t.TempDir(), "powertm.lua")
	tmrun(t, "dissector", "-o", script)
	fields := func(file, filter string, names ...string) string {
		argv := []string{tshark, "-n", "-X", "lua_script:" + script, "-r", file, "-Y", filter, "-T", "fields"}
		for _, name := range names {
			argv = append(argv, "-e", name)
		}
		return succeed(t, argv...)
	}

	file, _ := record(t, testenv.BuildC(t, example))
	var hits site
	for _, s := range readBack(t, file).Sites {
		if s.Function == "count_hits" {
			hits = s
		}
	}
	filter := fmt.Sprintf(`_ws.lua.error || powertm.kind == "abort" && powertm.cause == "transaction-conflict" && powertm.thread == 5000001 && powertm.site contains %q`, hits)
	n := hits.Aborts["transaction-conflict"]
	if got := fields(file, filter, "powertm.site.function"); n == 0 || got != strings.Repeat("count_hits\n", n) {
		t.Errorf("want %d rows, got %q", n, got)
	}

	const want = "conflict\thtm\ttransaction-conflict\t\t\tfalse\t12\thits,misses\tcount (bank.c:9)\tmain (0x2000)\n" +
		"abort\thtm\ttransaction-conflict\tcount (bank.c:8)\t3\t\t\t\t\tmain (0x2000)\n" +
		"abort\thtm\tsyscall\t\t\t\t\t\t\tmain (0x2000)\n" +
		"abort\tml_wt\tvalidate-commit\t\t\t\t\t\t\tmain (0x2000)\n"
	got := fields(sample, `_ws.lua.error || powertm.cause && powertm.kind != "fallback"`, "powertm.kind", "powertm.method", "powertm.cause", "powertm.at",
		"powertm.footprint", "powertm.sharing", "powertm.other.thread", "powertm.variable", "powertm.other.at", "powertm.caller")
	if got != want {
		t.Errorf("got\n%q, want\n%q", got, want)
	}
}

func TestPprofOpensAProfile(t *testing.T) {
	t.Parallel()
	profile := filepath.Join(t.TempDir(), "aborts.pprof")
	file, _ := record(t, "--profile", profile, testenv.BuildC(t, sites), "syscall")
	aborts := total(readBack(t, file).Hardware.Aborts)
	wantAll(t, succeed(t, "go", "tool", "pprof", "-top", "-lines", profile),
		"Type: aborts", fmt.Sprintf("of %d total", aborts), lineOf(t, sites, "// syscall-site"), lineOf(t, sites, "// work-call"))
	wantAll(t, succeed(t, "go", "tool", "pprof", "-sample_index=wasted", "-tags", profile), "cause", "s (", "syscall")
	if tmrun(t, "report", "--format", "pprof", file).Stdout != readFile(t, profile) {
		t.Error("the trace gives another profile than the run did")
	}
}

// inBrowser opens a trace's page in Chromium, works its controls with
// testdata/visit.js, and returns what that saw.
func inBrowser(t *testing.T, file string) string {
	t.Helper()
	chromium := testenv.Tool(t, "chromium", "chromium")
	page := tmrun(t, "report", "--format", "html", file).Stdout
	page = strings.Replace(page, "<body>", `<body><script>var errors = []; onerror = e => errors.push(e)</script>`, 1)
	page = strings.Replace(page, "</body>", "<script>"+readFile(t, "testdata/visit.js")+"</script></body>", 1)
	dom := succeed(t, chromium, "--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--disable-background-networking",
		"--user-data-dir="+t.TempDir(), "--window-size=1200,900", "--dump-dom", "file://"+writeFile(t, "report.html", page))
	seen := regexp.MustCompile(`(?s)<pre id="seen">(.*)</pre>`).FindStringSubmatch(dom)
	if seen == nil {
		t.Fatalf("the visit did not finish: %.2000s", dom)
	}
	return html.UnescapeString(seen[1])
}

func TestPageInABrowser(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	// A file's name is the program's own text, and must stay text.
	const name = `<img src=x onerror=errors.push(1)>&amp;'<!--<script>.c`
	// One thread stops for a long time, which the overview must skip.
	source := strings.Replace(readFile(t, example), "stats.hits++;\n\t\tleave();", "stats.hits++;\n\t\tleave(); if (i == ROUNDS - 2) { int usleep(unsigned); usleep(10000); }", 1)
	file, _ := record(t, testenv.BuildC(t, writeFile(t, name, source)), "</title></script><b>")
	r := readBack(t, file)
	aborts := total(r.Hardware.Aborts)
	wantAll(t, inBrowser(t, file),
		"errors: 0\n", "foreign elements: 0\n", "resources: 0\n", "</title></script><b> emulated\n",
		"of attempts aborted, all because of false sharing.\n", "source: stats.hits++; stats.misses++;\n",
		"the overview is mostly filled: true\n", "it fits: true\n", "idle time is marked: true\n",
		"threads: thread 2, thread 3\n",
		fmt.Sprintf("all: %d commits, %d aborts, %d false conflicts\n", r.Hardware.Commits, aborts, aborts),
		"zooming in shows fewer: true\n", "arrows join the lanes: true\n",
		"("+name+":", "aborted (transaction-conflict)", "lost to write stats.", ": false sharing\n", "pointed at: count_")
}

// Without a seed the first thread has tmrun's ID, and the rest start elsewhere.
func TestThreadsAreNumberedAsInTmgdb(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	file := filepath.Join(t.TempDir(), "trace")
	tmrun(t, "--trace", file, testenv.BuildC(t, "testdata/atomic.c", "-fgnu-tm"), "threads")
	labels := regexp.MustCompile(`"labels":\[(.*?)\]`).FindStringSubmatch(tmrun(t, "report", "--format", "html", file).Stdout)
	if labels == nil || !regexp.MustCompile(`^"thread [12]","thread [12]"$`).MatchString(labels[1]) {
		t.Errorf("the labels are %q", labels)
	}
}
