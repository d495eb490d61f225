package explain

import (
	"strings"
	"testing"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/testenv"
	"github.com/powertm/powertm/internal/wire"
)

var parseTests = map[string]Value{
	"0xd9000001ac000001":              {0xd9000001ac000001, Whole},
	"D9000001AC000001":                {0xd9000001ac000001, Whole},
	"\ufeff0XD9000001_AC000001UL\r\n": {0xd9000001ac000001, Whole},
	"TEXASR: d9000001 ac000001":       {0xd9000001ac000001, Whole},
	"15636497913411010561":            {0xd9000001ac000001, Whole},
	"0004000018000001":                {0x0004000018000001, Whole},
	"4000018000001":                   {0x0004000018000001, Whole}, // %lx
	"1125900309495809":                {0x0004000018000001, Whole}, // %lu, and 16 digits too
	"texasru=0xd9000001":              {0xd900000100000000, UpperHalf},
	"01200000":                        {0x0120000000000000, UpperHalf},
	"18874368":                        {0x0120000000000000, UpperHalf}, // decimal, and 8 digits too
	"0x00000001":                      {0x0000000100000000, UpperHalf},
	"0xde":                            {0xde00000100000000, CauseCode},
	"216":                             {0xd800000100000000, CauseCode},
	"TM_CAUSE_SYSCALL":                {0xd900000100000000, Name},
	`"syscall":`:                      {0xd900000100000000, Name},

	"$1 = 0xd9000001ac000001":                                                 {0xd9000001ac000001, Whole},
	"(gdb) p $texasr\n$12 = -2810246160298541055\n(gdb) ":                     {0xd9000001ac000001, Whole},
	"= 15636497913411010561":                                                  {0xd9000001ac000001, Whole}, // a shell has taken the $1
	"$2 = (unsigned long) 0xd9000001":                                         {0xd900000100000000, UpperHalf},
	"-654311423":                                                              {0xd900000100000000, UpperHalf},
	"texasr         0xd9000001ac000001  15636497913411010561":                 {0xd9000001ac000001, Whole},
	"0xd9000001ac000001  -2810246160298541055":                                {0xd9000001ac000001, Whole},
	"tfhar 0x10000a3c 268438076\r\ntexasr 0x8000001 134217729\r\ntfiar 0x0 0": {0x8000001, Whole},
	"abort 3: TEXASR=0x0004000018000001, TFIAR=0x10000a3c":                    {0x0004000018000001, Whole},
}

func TestExplain(t *testing.T) {
	for input, want := range map[string][]string{
		"validate-commit":     {"validate-commit: an abort in software", "At its commit"},
		"RESTART_LOCKED_READ": {"locked-read: "},
		"[   67.457] Unexpected TM Bad Thing exception at c00000000000e9ec (msr 0x8000000302a03031) tm_scratch=800000010280b033\nOops at 12": {
			"0xc00000000000e9ec", "0x8000000302a03031 (suspended SF TM", "0x800000010280b033 (non-transactional SF TM", "bug in the kernel",
		},
		"Unexpected TM Bad Thing exception at c00000000005f1a4 (msr 0x201033)": {"0x0000000000201033 (non-transactional"},
	} {
		got, err := Explain(input)
		for _, text := range want {
			if !strings.Contains(strings.Join(strings.Fields(got), " "), text) {
				t.Errorf("Explain(%q) lacks %q: %s%v", input, text, got, err)
			}
		}
	}
	for reason := range wire.NumReasons {
		if got, err := Explain(reason.String()); err != nil || !strings.HasPrefix(got, reason.String()+": an abort in software") {
			t.Errorf("%v: %s%v", reason, got, err)
		}
	}
}

func TestParse(t *testing.T) {
	for input, want := range parseTests {
		if got, err := Parse(input); got != want || err != nil {
			t.Errorf("Parse(%q) = %v, %v; want %v", input, got, err, want)
		}
	}
	for _, input := range []string{"", "0x", "-1", "zebra", "0x1d9000001ac000001", "99999999999999999999999"} {
		if got, err := Parse(input); err == nil {
			t.Errorf("Parse(%q) = %v, want an error", input, got)
		}
	}
}

func TestEveryReasonIsExplained(t *testing.T) {
	for _, reason := range append(htm.Reasons(), htm.ReasonUnknown) {
		if Meaning(reason) == "" || Advice(reason) == "" {
			t.Errorf("%v has no meaning or no advice", reason)
		}
	}
}

func TestDescribeDoubtsOddValues(t *testing.T) {
	for texasr, want := range map[htm.TEXASR]string{
		0x00007fffdeadbeef: "may not be a TEXASR",
		0x0004000000000001: "may be stale",
		0xd80000011c000001: "chosen by the program",
	} {
		if got := Describe(Value{texasr, Whole}); !strings.Contains(strings.ReplaceAll(got, "\n", " "), want) {
			t.Errorf("want %q in\n%s", want, got)
		}
	}
}

func FuzzParse(f *testing.F) {
	testenv.LimitMinimizing(f)
	for input := range parseTests {
		f.Add(input)
	}
	f.Fuzz(func(t *testing.T, input string) {
		if text, err := Explain(input); (text == "") == (err == nil) {
			t.Errorf("%q gave %q and %v", input, text, err)
		}
		value, err := Parse(input)
		if err != nil {
			return
		}
		title, _, _ := strings.Cut(strings.TrimPrefix(Describe(value), "Cause"), ":")
		if again, err := Parse(title); err != nil || again.TEXASR != value.TEXASR {
			t.Errorf("%q is %v, but its title %q is %v, %v", input, value, title, again, err)
		}
	})
}
