package schedule

import (
	"reflect"
	"strings"
	"testing"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/testenv"
)

// sample is of version 1, and must always be read as it is now.
const sample = "v1/crowd1=8,1:830,2:61/abort2=syscall+3/yield1=1,3:14wd/stale2=1/backdate1=4294967296,2:0w/fault1=1"

func TestText(t *testing.T) {
	want := Schedule{
		{Choices: []Choice{{Crowd, 1, 8}}},
		{Thread: 1, Length: 830},
		{Thread: 2, Length: 61, Choices: []Choice{{Abort, 2, AbortAnswer(power.Injection{Reason: htm.ReasonSyscall, AfterLines: 3})}, {Yield, 1, 1}}},
		{3, 14, Ordering{true, true}, []Choice{{Stale, 2, 1}, {Backdate, 1, 1 << 32}}},
		{2, 0, Ordering{Weak: true}, []Choice{{PageFault, 1, 1}}},
	}
	for _, text := range []string{sample, "\ufeff" + strings.ToUpper(strings.ReplaceAll(sample, ",", ",\r\n "))} {
		if got, err := Parse(text); err != nil || !reflect.DeepEqual(got, want) || got.String() != sample {
			t.Errorf("%q gives %v, %v", text, got, err)
		}
	}
	for text, problem := range map[string]string{
		"": "starts with v1", "1:2": "starts with v1", "v2,1:1": "later powertm", "v1,": "turn 1 is", "v1,-1:1": "turn 1 is",
		"v1,1:1/stale1": "choice", "v1/abort1=soon+1": "choice", "v1/stale1=0": "choice", "v1/luck1=1": "choice",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), problem) {
			t.Errorf("%q gives %v, want %q", text, err, problem)
		}
	}
}

func FuzzParse(f *testing.F) {
	testenv.LimitMinimizing(f)
	f.Add(sample)
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := Parse(text); err == nil {
			if again, err := Parse(s.String()); err != nil || !reflect.DeepEqual(s, again) {
				t.Errorf("%v became %v, %v", s, again, err)
			}
		}
	})
}

func TestPlayerHandsOverToTheRota(t *testing.T) {
	s, _ := Parse("v1,2:50010,9:5,1:5")
	p, strayed, busy, now := NewPlayer(s), 0, []Thread{3, 1, 2}, uint64(0)
	p.Strayed = func(turn int) { strayed = turn }
	for i, want := range []Slice{{Index: 2, Budget: MaxSlice}, {Index: 2, Budget: 10}, {Index: 1, Budget: MaxSlice}, {Index: 2, Budget: MaxSlice}, {Index: 0, Budget: MaxSlice}} {
		got := p.Next(busy, now)
		if got != want {
			t.Errorf("slice %d is %+v, want %+v", i, got, want)
		}
		p.Used(Use{Instructions: got.Budget})
		now += uint64(got.Budget)
	}
	if strayed != 2 {
		t.Errorf("it strayed at turn %d, want 2", strayed)
	}
}
