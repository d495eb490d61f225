package launch

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/powertm/powertm/internal/machine/kernel/schedule"
)

// maxScheduleFile is more than the longest that explore writes.
const maxScheduleFile = 64 << 20

// Follow sets the schedule, given as text or as the name of a file, and what it implies.
func (o *EmulatorOptions) Follow(value string) (err error) {
	if o.Schedule, err = schedule.Parse(value); err != nil {
		file, openErr := os.Open(value)
		if openErr == nil {
			defer file.Close()
			o.Schedule, err = readSchedule(file)
		} else if errors.Is(err, schedule.ErrNotSchedule) {
			err = fmt.Errorf("%w, and as a file: %w", err, errors.Unwrap(openErr))
		}
	}
	if o.Seed, o.Rough = cmp.Or(o.Seed, new(uint64(1))), true; o.Schedule.Weak() {
		o.Memory = cmp.Or(o.Memory, PowerMemory)
	}
	return err
}

func readSchedule(file io.Reader) (schedule.Schedule, error) {
	text, err := io.ReadAll(io.LimitReader(file, maxScheduleFile+1))
	if err != nil {
		return nil, err
	} else if len(text) > maxScheduleFile {
		return nil, fmt.Errorf("a schedule has at most %d MiB", maxScheduleFile>>20)
	}
	return schedule.Parse(string(text))
}
