package launch

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/machine/kernel/chance"
)

// AnyReason stands in --inject for all reasons, in equal shares.
const AnyReason = "any"

// targets holds the word before a colon that aims a reason at one kind of transaction.
var targets = map[string]chance.Target{
	"plain": chance.Plain, "normal": chance.Plain,
	"rot": chance.RollbackOnly, "rollback-only": chance.RollbackOnly,
	"suspended": chance.Suspended, "suspend": chance.Suspended,
}

var targetPrefixes = [...]string{chance.EveryKind: "", chance.Plain: "plain:", chance.RollbackOnly: "rot:", chance.Suspended: "suspended:"}

// Injections gives the share of transactions that are to fail in each way.
type Injections map[chance.Fault]float64

// Add adds a list such as "conflict=0.1,rot:syscall=5%". A reason without a rate
// fails every transaction of its kind.
func (in Injections) Add(list string) error {
	for item := range strings.SplitSeq(list, ",") {
		name, rateText, hasRate := strings.Cut(item, "=")
		target, reasons, err := parseFaults(name)
		rate := 1.0
		if err == nil && hasRate {
			rate, err = parseRate(rateText)
		}
		if err != nil {
			return err
		}
		for _, reason := range reasons {
			in[chance.Fault{Target: target, Reason: reason}] += rate / float64(len(reasons))
		}
	}
	const rounding = 1e-9
	if total := max(in.total(false), in.total(true)); total > 1+rounding {
		return fmt.Errorf("the rates add up to %.3g; a transaction fails only once, so keep the sum within 1", total)
	}
	return nil
}

func (in Injections) total(rollbackOnly bool) (total float64) {
	for fault, rate := range in {
		if fault.Target.Includes(rollbackOnly) {
			total += rate
		}
	}
	return total
}

// Items returns what Add takes to make the same injections.
func (in Injections) Items() (items []string) {
	for _, f := range chance.Faults(in) {
		items = append(items, targetPrefixes[f.Target]+f.Reason.String()+"="+strconv.FormatFloat(in[f], 'g', -1, 64))
	}
	return items
}

// MarshalText implements [encoding.TextMarshaler].
func (in Injections) MarshalText() ([]byte, error) { return []byte(strings.Join(in.Items(), ",")), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (in *Injections) UnmarshalText(text []byte) error {
	if *in = nil; len(text) == 0 {
		return nil
	}
	*in = Injections{}
	return in.Add(string(text))
}

func parseFaults(text string) (target chance.Target, reasons []htm.Reason, err error) {
	if kind, rest, aimed := strings.Cut(text, ":"); aimed {
		if target = targets[strings.ToLower(strings.TrimSpace(kind))]; target == chance.EveryKind {
			return 0, nil, fmt.Errorf("%.40q is no kind of transaction; before the colon, put plain, rot or suspended", kind)
		}
		text = rest
	}
	if strings.EqualFold(strings.TrimSpace(text), AnyReason) {
		return target, htm.Reasons(), nil
	}
	reason, err := htm.ParseReason(text)
	if err != nil {
		return 0, nil, fmt.Errorf("%w or %s", err, AnyReason)
	}
	return target, []htm.Reason{reason}, nil
}

func parseRate(text string) (float64, error) {
	number, percent := strings.CutSuffix(strings.TrimSpace(text), "%")
	rate, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if percent {
		rate /= 100
	}
	if err == nil && rate >= 0 && rate <= 1 {
		return rate, nil
	}
	return 0, errors.New("the rate is a share from 0 to 1, such as 0.25, or a percentage, such as 25%")
}
