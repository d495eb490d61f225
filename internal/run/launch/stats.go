package launch

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/host/outfile"
	"github.com/powertm/powertm/internal/machine/power"
	"github.com/powertm/powertm/internal/observe/drain"
	"github.com/powertm/powertm/internal/observe/report"
	"github.com/powertm/powertm/internal/run/program"
	"github.com/powertm/powertm/internal/wire/statfile"
)

// statsVersion changes only if a field changes its meaning. Fields may be added.
const statsVersion = 1

// Stats is what --stats writes. Its maps are never null, and hold no zeros.
type Stats struct {
	Version  int           `json:"version"`
	Engine   string        `json:"engine"`
	Program  string        `json:"program,omitempty"` // only in a shared directory
	Hardware HardwareStats `json:"hardware"`
	Software SoftwareStats `json:"software"`
}

// HardwareStats counts outermost hardware transactions.
type HardwareStats struct {
	Attempts
	// The rest are counted above too. Only the emulator knows them.
	RollbackOnly    Attempts `json:"rollback_only,omitzero"`
	Suspensions     uint64   `json:"suspensions,omitzero"`
	SuspendedAborts uint64   `json:"suspended_aborts,omitzero"`
}

func hardwareStats(s power.Stats) *HardwareStats {
	h := &HardwareStats{Suspensions: s.Suspensions, SuspendedAborts: s.SuspendedAborts}
	h.add(Attempts(s.Attempts))
	h.RollbackOnly.add(Attempts(s.RollbackOnly))
	return h
}

// Attempts counts hardware transactions by how they ended.
type Attempts struct {
	Begins  uint64                `json:"begins"`
	Commits uint64                `json:"commits"`
	Aborts  map[htm.Reason]uint64 `json:"aborts"`
}

func (a *Attempts) add(more Attempts) {
	if a.Aborts == nil && more.Begins > 0 {
		a.Aborts = map[htm.Reason]uint64{}
	}
	a.Begins += more.Begins
	a.Commits += more.Commits
	if a.Aborts != nil {
		addCounts(a.Aborts, more.Aborts)
	}
}

// SoftwareStats counts the software transactions of our two runtimes.
type SoftwareStats struct {
	Commits map[string]uint64 `json:"commits"` // by method
	Aborts  map[string]uint64 `json:"aborts"`  // by reason
}

// The extensions of the files that runs leave in a directory.
const (
	StatsExt = ".json"
	TraceExt = ".pcapng"
)

// runCounted runs the job with a directory in which the runtimes leave their
// counts, and their events if those are wanted. So do nested guests, unless the
// user has named a directory.
func (j *Job) runCounted(opts *Options) (Status, error) {
	file, shared, err := j.reserve(opts.Stats, StatsExt)
	if err != nil {
		return Status{}, fmt.Errorf("--stats: %w", err)
	}
	dir, remove, err := scratchDirectory()
	if err == nil {
		defer remove()
	}
	if j.Engine == Emulate && opts.Emulator.Seed != nil && !predatesMarks(j.Path) {
		j.marked, j.hostEnv = &markCounts{}, []string{statfile.EnvDir + "=" + dir}
	} else {
		j.setenv(statfile.EnvDir, dir)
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
	if !j.nested {
		j.family.Mark = filepath.Join(dir, "nested")
		if file != nil || opts.RequiredCommits > 0 {
			j.family.Stats = cmp.Or(shared, dir)
		}
		if j.recording != nil {
			j.family.Traces = cmp.Or(j.recording.shared, dir)
			defer j.recording.addNested(j)
		}
	}

	var status Status
	var emulated *HardwareStats
	if j.Engine == Native {
		status, err = j.spawn(opts)
	} else {
		status, emulated, err = j.emulate(&opts.Emulator)
	}
	if err != nil && emulated == nil { // it never started
		return status, err
	}
	stats, statsErr := j.count(dir, emulated, file, shared != "")
	if statsErr != nil {
		return status, errors.Join(err, fmt.Errorf("--stats: %w", statsErr))
	} else if err != nil || status != (Status{}) {
		return status, err
	}
	return status, j.checkTested(stats, opts)
}

// reserve returns the file for one kind of result, or nil if name is "". If name is
// a directory that many runs share, it also returns the absolute path of that.
func (j *Job) reserve(name, ext string) (file *outfile.File, shared string, err error) {
	if name == "" {
		return nil, "", nil
	}
	if name != "-" && outfile.IsDirectory(name) {
		if err := os.MkdirAll(name, 0o777); err != nil {
			return nil, "", fmt.Errorf("cannot make %q: %w", name, errors.Unwrap(err))
		}
		if shared, err = filepath.Abs(name); err != nil {
			return nil, "", err
		}
		name = j.fileIn(name, ext)
	}
	file, err = outfile.Reserve(name)
	return file, shared, err
}

// scratchDirectory makes a directory that only this run's programs can find. Those
// of root may write there after they have dropped their privileges.
func scratchDirectory() (dir string, remove func(), err error) {
	outer, err := filepath.Abs(filepath.Join(os.TempDir(), "tmrun-"+newID()))
	if err == nil {
		err = os.Mkdir(outer, 0o700)
	}
	if err != nil {
		return "", nil, err
	}
	dir, remove = filepath.Join(outer, rand.Text()), func() { os.RemoveAll(outer) }
	if err = os.Mkdir(dir, 0o700); err == nil && os.Geteuid() == 0 {
		err = errors.Join(os.Chmod(dir, os.ModeSticky|0o777), os.Chmod(outer, 0o711))
	}
	if err != nil {
		remove()
	}
	return dir, remove, err
}

// count returns the statistics of the run and its nested guests, and writes them to
// file unless that is nil. In a shared directory, nested guests have their own.
func (j *Job) count(dir string, emulated *HardwareStats, file *outfile.File, shared bool) (Stats, error) {
	totals, err := statfile.Sum(dir)
	if err != nil {
		return Stats{}, err
	}
	j.marked.addTo(&totals)
	stats := newStats(emulated, totals)
	own := stats
	own.Program = filepath.Base(j.Name)
	data := own.encode()
	if j.startedGuests() {
		stats.Engine = Emulate.String()
	}
	for _, name := range j.nestedFiles(j.family.Stats, StatsExt) {
		if err := stats.addFile(name); err != nil {
			return Stats{}, err
		}
	}
	if !shared {
		data = stats.encode()
	}
	if file != nil {
		err = file.Write(data)
	}
	if j.nested && errors.Is(err, fs.ErrNotExist) { // it has outlived the run that wanted them
		err = nil
	}
	return stats, err
}

func (s *Stats) addFile(name string) error {
	var other Stats
	data, err := os.ReadFile(name)
	if err == nil {
		err = json.Unmarshal(data, &other)
	}
	s.Hardware.add(other.Hardware.Attempts)
	s.Hardware.RollbackOnly.add(other.Hardware.RollbackOnly)
	s.Hardware.Suspensions += other.Hardware.Suspensions
	s.Hardware.SuspendedAborts += other.Hardware.SuspendedAborts
	addCounts(s.Software.Commits, other.Software.Commits)
	addCounts(s.Software.Aborts, other.Software.Aborts)
	return err
}

func addCounts[K comparable](sum, more map[K]uint64) {
	for key, n := range more {
		sum[key] += n
	}
}

// checkTested fails a program that has succeeded without doing what its flags were for.
func (j *Job) checkTested(stats Stats, opts *Options) error {
	if j.expectsGuests && !j.startedGuests() {
		if opts.NeedsEmulator != "" {
			return needsEmulator(j.Program, opts, " that started no ppc64le program")
		}
		warn(program.Quote(j.Name) + " ran as a program of the host's, and started none of the sysroot's: nothing was emulated")
	}
	err := report.RequireCommits(stats.Hardware.Commits, stats.Hardware.Begins, opts.RequiredCommits)
	if err != nil && stats.Engine == Native.String() {
		return fmt.Errorf("%w; nothing was emulated, and a native program's own tbegin. cannot be seen", err)
	}
	return err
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
