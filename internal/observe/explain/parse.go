package explain

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/powertm/powertm/htm"
)

// A Form is how much of TEXASR a person gave.
type Form int

// The forms.
const (
	Whole     Form = iota
	UpperHalf      // the register TEXASRU
	CauseCode      // the top byte
	Name           // the name of a reason
)

// A Value is what is known of a TEXASR. The bits that its Form lacks are zero.
type Value struct {
	TEXASR htm.TEXASR
	Form   Form
}

// clutter is what may come along on either side of a value that is copied.
const clutter = " \t\r\n\ufeff,;:\"'`"

// Parse reads a TEXASR, its upper half, a cause code or the name of a reason, as
// copied from a debugger, a log or a kernel message.
func Parse(input string) (Value, error) {
	if reason, err := htm.ParseReason(strings.Trim(input, clutter)); err == nil {
		return Value{reason.TEXASR(), Name}, nil
	}
	text := valueIn(strings.ToLower(strings.Trim(input, clutter)))
	for _, label := range []string{"texasru", "texasr"} {
		text = strings.TrimPrefix(text, label)
	}
	text = strings.TrimRight(strings.TrimLeft(text, ":= "), "ul")
	text = strings.NewReplacer("_", "", " ", "").Replace(text)

	// A signed register is negative if its cause code is 0x80 or more.
	if n, err := strconv.ParseInt(strings.Replace(text, "\u2212", "-", 1), 10, 64); err == nil && n < math.MinInt32 {
		return Value{htm.TEXASR(n), Whole}, nil
	} else if err == nil && n < -math.MaxUint8 {
		return Value{htm.TEXASR(n << 32), UpperHalf}, nil
	}
	digits, marked := strings.CutPrefix(text, "0x")
	hex, hexErr := strconv.ParseUint(digits, 16, 64)
	decimal, decimalErr := strconv.ParseUint(digits, 10, 64)
	asHex, asDecimal := valueOf(hex, len(digits)), valueOf(decimal, 0)
	switch {
	case marked || decimalErr != nil:
		if hexErr != nil {
			return Value{}, fmt.Errorf("%.40q is not a TEXASR value: give up to 16 hex digits (0xd9000001ac000001), "+
				"the upper half (0xd9000001), a cause code (0xd8) or a reason (syscall, locked-read)", input)
		}
		return asHex, nil
	case hexErr != nil:
		return asDecimal, nil
	case digits[0] == '0':
		return asHex, nil
	// Digits alone could be either. Take the reading that a processor could
	// have recorded, and failing that go by the length.
	case asHex.plausible() != asDecimal.plausible():
		if asHex.plausible() {
			return asHex, nil
		}
		return asDecimal, nil
	case len(digits) == 8 || len(digits) == 16:
		return asHex, nil
	default:
		return asDecimal, nil
	}
}

// valueOf tells the form from the size of n, or from the number of hex digits if
// it was written with leading zeros.
func valueOf(n uint64, hexDigits int) Value {
	switch {
	case n > math.MaxUint32 || hexDigits > 8:
		return Value{htm.TEXASR(n), Whole}
	case n > math.MaxUint8 || hexDigits > 4:
		return Value{htm.TEXASR(n << 32), UpperHalf}
	default:
		return Value{htm.TEXASRAbort.WithCause(htm.Cause(n)), CauseCode}
	}
}

func (v Value) plausible() bool {
	t := v.TEXASR
	return t&^definedBits() == 0 && t.Reason() != htm.ReasonUnknown && (v.Form != Whole || t.Failed())
}
