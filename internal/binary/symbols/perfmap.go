package symbols

import (
	"bufio"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	perfMapGranule = 4 << 10
	// Larger functions and longer lines are taken for damage.
	maxGeneratedSize, maxPerfMapLine = 16 << 20, 64 << 10
)

// A PerfMap names generated code from the file that a JIT compiler keeps for perf.
// Each line there has an address and a size in hex, and then a name.
type PerfMap struct {
	path      string
	notBefore time.Time
	read      int64                   // how much of the file
	functions map[uint64][]*generated // by granule, in the file's order
}

type generated struct {
	start, size uint64
	name        string
}

// NewPerfMap returns the map of a process. A file that was last written before the
// process started is another's, whose ID it has inherited.
func NewPerfMap(pid int, started time.Time) *PerfMap {
	const tick = 20 * time.Millisecond // a file's clock is coarse
	return &PerfMap{path: "/tmp/perf-" + strconv.Itoa(pid) + ".map", notBefore: started.Add(-tick)}
}

// Refresh takes in the lines that the file has gained, and reports whether there were any.
func (m *PerfMap) Refresh() bool {
	info, err := os.Stat(m.path)
	if err != nil || !info.Mode().IsRegular() || info.Size() == m.read || info.ModTime().Before(m.notBefore) {
		return false
	}
	file, err := os.Open(m.path)
	if err != nil {
		return false
	}
	defer file.Close()
	if info.Size() < m.read { // it has been written anew
		m.read = 0
	}
	before := m.read
	m.add(io.NewSectionReader(file, m.read, info.Size()-m.read))
	return m.read != before
}

// add leaves a line that has no end yet for the next time.
func (m *PerfMap) add(in io.Reader) {
	for lines := bufio.NewReaderSize(in, maxPerfMapLine); ; {
		line, err := lines.ReadSlice('\n')
		if err != nil && len(line) < maxPerfMapLine {
			return
		}
		m.read += int64(len(line))
		f, ok := parsePerfLine(string(line))
		if !ok {
			continue
		}
		if m.functions == nil {
			m.functions = map[uint64][]*generated{}
		}
		for granule := f.start / perfMapGranule; granule <= (f.start+f.size-1)/perfMapGranule; granule++ {
			replaced := func(old *generated) bool { return old.start >= f.start && old.start+old.size <= f.start+f.size }
			m.functions[granule] = append(slices.DeleteFunc(m.functions[granule], replaced), f)
		}
	}
}

func parsePerfLine(line string) (*generated, bool) {
	var numbers [2]uint64
	for i := range numbers {
		line = strings.TrimLeft(line, " \t")
		end := strings.IndexAny(line, " \t")
		if end < 0 {
			return nil, false
		}
		n, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(line[:end]), "0x"), 16, 63)
		if err != nil {
			return nil, false
		}
		numbers[i], line = n, line[end:]
	}
	f := &generated{numbers[0], numbers[1], strings.TrimSpace(line)}
	return f, f.size > 0 && f.size <= maxGeneratedSize && f.name != ""
}

// Locate describes the instruction at pc by the latest line that covers it.
func (m *PerfMap) Locate(pc uint64) Location {
	for _, f := range slices.Backward(m.functions[pc/perfMapGranule]) {
		if pc-f.start < f.size {
			return Location{PC: pc, Function: f.name, Offset: pc - f.start}
		}
	}
	return Location{PC: pc}
}
