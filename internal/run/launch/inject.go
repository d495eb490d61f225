package launch

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/powertm/powertm/htm"
)

// AnyReason stands in --inject for all reasons, in equal shares.
const AnyReason = "any"

// Injections gives the share of transactions that are to fail for each reason.
type Injections map[htm.Reason]float64

// Add adds a list such as "conflict=0.1,syscall=5%". A reason without a rate
// fails every transaction.
func (in Injections) Add(list string) error {
	for item := range strings.SplitSeq(list, ",") {
		name, rateText, hasRate := strings.Cut(item, "=")
		reasons := htm.Reasons()
		if !strings.EqualFold(strings.TrimSpace(name), AnyReason) {
			reason, err := htm.ParseReason(name)
			if err != nil {
				return fmt.Errorf("%w or %s", err, AnyReason)
			}
			reasons = []htm.Reason{reason}
		}
		rate := 1.0
		if hasRate {
			var err error
			if rate, err = parseRate(rateText); err != nil {
				return err
			}
		}
		for _, reason := range reasons {
			in[reason] += rate / float64(len(reasons))
		}
	}
	total := 0.0
	for _, rate := range in {
		total += rate
	}
	const rounding = 1e-9
	if total > 1+rounding {
		return fmt.Errorf("the rates add up to %.3g; a transaction fails only once, so keep the sum within 1", total)
	}
	return nil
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
