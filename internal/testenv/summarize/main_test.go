package main

import (
	"strings"
	"testing"
)

func TestSummarize(t *testing.T) {
	const pass = `{"Action":"pass","Package":"p","Test":"A"}` + "\n"
	saying := func(text, action, test string) string {
		return pass + `{"Action":"output","Package":"p","Test":"B","Output":"` + text + `\n"}` + "\n" +
			`{"Action":"` + action + `","Package":"p","Test":"` + test + `"}` + "\n"
	}
	for _, c := range []struct {
		in, want string
		ok       bool
	}{
		{pass, "1 passed, 0 failed, 0 skipped\n", true},
		{"", "0 passed, 0 failed, 0 skipped\n", false},
		{saying("wrong", "fail", "B"), "wrong\n1 passed, 1 failed, 0 skipped\n", false},
		{saying("panic", "fail", ""), "panic\n1 passed, 1 failed, 0 skipped\n", false},
		{saying("lazy", "skip", "B"), "lazy\n1 passed, 1 failed, 0 skipped\n", false},
		{saying(excuse, "skip", "B"), excuse + "\n1 passed, 0 failed, 1 skipped\n", true},
		{saying("no tbegin.", "skip", "B"), "no tbegin.\n1 passed, 0 failed, 1 skipped\n", true},
	} {
		var out strings.Builder
		if ok := summarize(strings.NewReader(c.in), &out, "no tbegin."); ok != c.ok || out.String() != c.want {
			t.Errorf("%s gave %v and %q, want %v and %q", c.in, ok, &out, c.ok, c.want)
		}
	}
}
