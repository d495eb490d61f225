package debug

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/internal/wire"
)

// A Catchpoint stops at an event of a hardware or software transaction.
type Catchpoint struct {
	Event Events
	Cause *Cause // of an abort; nil for any
}

// A Cause is a reason for an abort as a person names it, which may stand for several.
type Cause struct {
	Name     string
	Hardware []htm.Reason
	Code     htm.Cause // given to tabort., or 0 for any
	Software []wire.Reason
}

// CauseNames returns the names that ParseCause takes.
func CauseNames() []string {
	names := []string{"conflict"}
	for _, reason := range htm.Reasons() {
		names = append(names, reason.String())
	}
	for reason := range wire.NumReasons {
		names = append(names, reason.String())
	}
	return names
}

// ParseCause reads the name of a reason, "conflict" for any kind of one, or a failure code.
func ParseCause(text string) (*Cause, error) {
	name := strings.ReplaceAll(strings.ToLower(text), "_", "-")
	if name == "conflict" {
		return &Cause{
			Name:     name,
			Hardware: []htm.Reason{htm.ReasonTransactionConflict, htm.ReasonNonTransactionalConflict, htm.ReasonSelfInducedConflict},
			Software: []wire.Reason{wire.LockedRead, wire.LockedWrite, wire.ValidateRead, wire.ValidateWrite, wire.ValidateCommit},
		}, nil
	}
	for reason := range wire.NumReasons {
		if name == reason.String() {
			return &Cause{Name: name, Software: []wire.Reason{reason}}, nil
		}
	}
	if code, err := strconv.ParseUint(name, 0, 8); err == nil {
		cause := &Cause{Name: fmt.Sprintf("code %#x", code), Hardware: []htm.Reason{htm.ReasonExplicit}, Code: htm.Cause(code)}
		if kernels := htm.TEXASRAbort.WithCause(cause.Code).Reason(); kernels != htm.ReasonUnknown && kernels != htm.ReasonExplicit {
			cause.Hardware = []htm.Reason{kernels, htm.ReasonExplicit}
		}
		return cause, nil
	} else if errors.Is(err, strconv.ErrRange) {
		return nil, errors.New("a failure code is one byte, from 0 to 0xff")
	}
	reason, err := htm.ParseReason(text)
	if err != nil {
		return nil, fmt.Errorf(`unknown cause %.40q; "help catch abort" lists them`, text)
	}
	return &Cause{Name: reason.String(), Hardware: []htm.Reason{reason}}, nil
}

// catches reports whether c waits for the event that r tells of.
func (c *Catchpoint) catches(r *Report) bool {
	switch cause := c.Cause; {
	case c.Event != r.Event:
		return false
	case cause == nil:
		return true
	case r.Software != nil:
		return slices.Contains(cause.Software, r.Software.Reason)
	case r.Transaction == nil:
		return false
	default:
		texasr := r.Transaction.TEXASR
		return slices.Contains(cause.Hardware, texasr.Reason()) && (cause.Code == 0 || cause.Code.Code() == texasr.Cause().Code())
	}
}

// inHardwareProbe reports whether an event belongs to the empty transaction of
// htm.Probe, which would be mistaken for the first of the program's own.
func (s *Session) inHardwareProbe(r *Report) bool {
	const deepest = 5
	frames, _ := s.Frames(r.Thread, Running, deepest)
	return slices.ContainsFunc(frames, func(f symbols.Frame) bool { return f.Function == callsite.Probe })
}
