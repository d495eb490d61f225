package launch

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/host/outfile"
	"github.com/powertm/powertm/internal/observe/drain"
	"github.com/powertm/powertm/internal/wire/statfile"
)

// statsVersion changes only if a field changes its meaning. Fields may be added.
const statsVersion = 1

// Stats is what --stats writes. Its maps are never null, and hold no zeros.
type Stats struct {
	Version  int           `json:"version"`
	Engine   string        `json:"engine"`
	Hardware HardwareStats `json:"hardware"`
	Software SoftwareStats `json:"software"`
}

// HardwareStats counts outermost hardware transactions.
type HardwareStats struct {
	Begins  uint64                `json:"begins"`
	Commits uint64                `json:"commits"`
	Aborts  map[htm.Reason]uint64 `json:"aborts"`
}

// SoftwareStats counts the software transactions of our two runtimes.
type SoftwareStats struct {
	Commits map[string]uint64 `json:"commits"` // by method
	Aborts  map[string]uint64 `json:"aborts"`  // by reason
}

// runCounted runs the job with a directory in which the runtimes leave their
// counts, and their events if those are wanted.
func (j *Job) runCounted(opts *Options) (Status, error) {
	var file *outfile.File
	if opts.Stats != "" {
		var err error
		if file, err = outfile.Reserve(opts.Stats); err != nil {
			return Status{}, fmt.Errorf("--stats: %w", err)
		}
	}
	// The name has a fixed length because it is in the environment, whose size
	// decides where a seeded run's stack starts.
	dir, err := filepath.Abs(filepath.Join(os.TempDir(), "tmrun-"+rand.Text()))
	if err == nil {
		err = os.Mkdir(dir, 0o700)
	}
	if err == nil {
		defer os.RemoveAll(dir)
	}
	if err == nil && j.recording != nil {
		var events *drain.Drain
		// The emulator reports hardware transactions itself, and in more detail.
		if events, err = drain.Start(dir, j.Engine == Emulate, j.recording); err == nil {
			defer finishDrain(events)
		}
	}
	if err != nil {
		return Status{}, fmt.Errorf("%w; set TMPDIR to a writable directory", err)
	}
	j.setenv(statfile.EnvDir, dir)

	var status Status
	var emulated *HardwareStats
	var runErr error
	if j.Engine == Native {
		status, runErr = j.spawn()
	} else {
		status, emulated, runErr = j.emulate(&opts.Emulator)
	}
	if file == nil || runErr != nil && emulated == nil { // or it never started
		return status, runErr
	}

	totals, err := statfile.Sum(dir)
	if err == nil {
		err = file.Write(newStats(emulated, totals).encode())
	}
	if err != nil {
		runErr = errors.Join(runErr, fmt.Errorf("--stats: %w", err))
	}
	return status, runErr
}

func finishDrain(events *drain.Drain) {
	if merged := events.Stop(); merged > 0 {
		fmt.Fprintf(os.Stderr, "tmrun: %d events came too fast to be recorded singly; they are counted, but without their times and conflicts\n", merged)
	}
}

// newStats takes the hardware's counts from the emulator, which sees every
// transaction. In a native run only the runtimes' own counts are known.
func newStats(emulated *HardwareStats, totals statfile.Totals) Stats {
	stats := Stats{Version: statsVersion, Software: SoftwareStats{totals.Commits, totals.Aborts}}
	if emulated != nil {
		stats.Engine, stats.Hardware = Emulate.String(), *emulated
	} else {
		stats.Engine = Native.String()
		stats.Hardware.Begins, stats.Hardware.Commits = totals.HardwareBegins(), totals.HardwareCommits
	}
	if stats.Hardware.Aborts == nil {
		stats.Hardware.Aborts = map[htm.Reason]uint64{}
	}
	if emulated == nil {
		for texasr, n := range totals.HardwareAborts {
			stats.Hardware.Aborts[htm.TEXASR(texasr).Reason()] += n
		}
	}
	return stats
}

func (s Stats) encode() []byte {
	data, _ := json.MarshalIndent(s, "", "  ") // no type here can fail
	return append(data, '\n')
}
