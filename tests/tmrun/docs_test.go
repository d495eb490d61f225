package tmrun_test

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/testenv"
)

func TestManualIsCurrent(t *testing.T) {
	t.Parallel()
	data, err := os.ReadFile("../../docs/reference/tmrun.md")
	if err != nil {
		t.Fatal(err)
	}
	manual := string(data)

	const example = "explain 0x01200000"
	want := []string{"$ tmrun " + example + "\n" + testenv.Tmrun(t, strings.Fields(example)...).Stdout}
	for _, flag := range regexp.MustCompile(`(?m)^ {6}(--[a-z-]+)`).FindAllStringSubmatch(testenv.Tmrun(t, "--help").Stdout, -1) {
		want = append(want, "\n| `"+flag[1])
	}
	for _, text := range want {
		if !strings.Contains(manual, text) {
			t.Errorf("the manual lacks %q", text)
		}
	}
	for _, reason := range htm.Reasons() {
		row := regexp.MustCompile("(?m)^\\| `" + reason.String() + "` .*").FindString(manual)
		if row == "" || strings.Contains(row, "| yes |") != reason.TEXASR().Persistent() {
			t.Errorf("the manual's row for %v is %q", reason, row)
		}
	}
}
