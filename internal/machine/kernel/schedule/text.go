package schedule

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/power"
)

// version starts the text of a schedule, and stands for its start-up.
const version = "v1"

var kindNames = [Kinds]string{"abort", "yield", "crowd", "fault", "stale", "backdate"}

// String returns the schedule as one word that a shell leaves alone, such as
// "v1,1:830,2:61/abort1=syscall+0,3:14w/stale2=1". After a turn's thread and
// length, w says that memory is weak, and d that it is drained.
func (s Schedule) String() string {
	text := []byte(version)
	for i, t := range s {
		if i > 0 {
			text = fmt.Appendf(text, ",%d:%d", t.Thread, t.Length)
		}
		if t.Weak {
			text = append(text, 'w')
		}
		if t.Drain {
			text = append(text, 'd')
		}
		for _, c := range t.Choices {
			text = fmt.Appendf(text, "/%s%d=", kindNames[c.Kind], c.Nth)
			if c.Kind == Abort {
				injection, _ := Injection(c.Answer)
				text = fmt.Appendf(text, "%v+%d", injection.Reason, injection.AfterLines)
			} else {
				text = strconv.AppendUint(text, c.Answer, 10)
			}
		}
	}
	return string(text)
}

// ErrNotSchedule is what Parse returns for text that does not even start as a schedule does.
var ErrNotSchedule = errors.New("a schedule starts with " + version + ", as those that explore prints do")

var (
	versionSyntax = regexp.MustCompile(`^v\d+$`)
	turnSyntax    = regexp.MustCompile(`^(\d{1,9}):(\d{1,15})(w?)(d?)$`)
	choiceSyntax  = regexp.MustCompile(`^([a-z]+)([1-9]\d{0,14})=(?:([a-z-]+)\+)?(\d{1,10})$`)
)

// Parse is the inverse of [Schedule.String]. It ignores case and white space.
func Parse(text string) (s Schedule, err error) {
	text = strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || r == '\ufeff' {
			return -1
		}
		return unicode.ToLower(r)
	}, text)
	for word := range strings.SplitSeq(text, ",") {
		parts := strings.Split(word, "/")
		var t Turn
		switch m := turnSyntax.FindStringSubmatch(parts[0]); {
		case s == nil && parts[0] == version:
		case s == nil && versionSyntax.MatchString(parts[0]):
			return nil, fmt.Errorf("this is a schedule of version %.20s, and only %s is known; use a later powertm", parts[0], version)
		case s == nil:
			return nil, ErrNotSchedule
		case m == nil:
			return nil, fmt.Errorf("turn %d is %.40q, and should be like 2:150", len(s), parts[0])
		default:
			t = Turn{Thread: Thread(number(m[1])), Length: int(number(m[2])), Ordering: Ordering{m[3] != "", m[4] != ""}}
		}
		for _, part := range parts[1:] {
			c, ok := parseChoice(part)
			if !ok {
				return nil, fmt.Errorf("turn %d has the choice %.40q, which should be like stale1=1 or abort2=syscall+0", len(s), part)
			}
			t.Choices = append(t.Choices, c)
		}
		s = append(s, t)
	}
	return s, nil
}

func parseChoice(text string) (c Choice, ok bool) {
	m := choiceSyntax.FindStringSubmatch(text)
	if m == nil {
		return c, false
	}
	kind := slices.Index(kindNames[:], m[1])
	c = Choice{Kind(kind), int(number(m[2])), number(m[4])}
	if c.Kind != Abort {
		return c, kind >= 0 && m[3] == "" && c.Answer != 0 && c.Answer <= 1<<32
	}
	reason, err := htm.ParseReason(m[3])
	lines := c.Answer
	c.Answer = AbortAnswer(power.Injection{Reason: reason, AfterLines: int(lines)})
	return c, err == nil && lines < 1<<31
}

// number reads digits that the syntax has already bounded.
func number(digits string) uint64 {
	n, _ := strconv.ParseUint(digits, 10, 64)
	return n
}

// Weak reports whether the schedule needs POWER's memory order.
func (s Schedule) Weak() bool { return slices.ContainsFunc(s, func(t Turn) bool { return t.Weak }) }
