package symbols

import (
	"cmp"
	"debug/dwarf"
	"path/filepath"
	"slices"
	"sort"
	"strings"
)

// A row says that the code from addr to the next row belongs to a line.
type row struct {
	addr      uint64
	file      string
	line      int // 0 after the end of a sequence
	column    int
	statement bool // a good place to stop
	bodyStart bool // the end of a prologue
}

type lineTable struct {
	rows  []row // by address
	files []string
}

func (u *unit) readLines() (table lineTable) {
	r, err := u.info.LineReader(u.entry)
	if err != nil || r == nil {
		return table
	}
	directory, _ := u.entry.Val(dwarf.AttrCompDir).(string)
	paths := map[*dwarf.LineFile]string{nil: ""}
	path := func(f *dwarf.LineFile) string {
		name, known := paths[f]
		if !known {
			if name = f.Name; !filepath.IsAbs(name) && !strings.HasPrefix(name, filepath.Clean(directory)+"/") {
				name = filepath.Join(directory, name)
			}
			paths[f] = name
		}
		return name
	}
	var sequences [][]row
	var sequence []row
	for e := new(dwarf.LineEntry); r.Next(e) == nil; {
		if !e.EndSequence {
			sequence = append(sequence, row{e.Address, path(e.File), e.Line, e.Column, e.IsStmt, e.PrologueEnd})
			continue
		}
		if len(sequence) > 0 && sequence[0].addr != 0 {
			sequences = append(sequences, append(sequence, row{addr: e.Address}))
		}
		sequence = nil
	}
	slices.SortStableFunc(sequences, func(a, b []row) int { return cmp.Compare(a[0].addr, b[0].addr) })
	table.rows = slices.Concat(sequences...)
	for _, f := range r.Files() {
		table.files = append(table.files, path(f))
	}
	return table
}

// at returns the row that covers pc. Of several for one address the last
// describes the instruction; the others are statements that left no code.
func (t lineTable) at(pc uint64) row {
	i := sort.Search(len(t.rows), func(i int) bool { return t.rows[i].addr > pc })
	if i == 0 {
		return row{}
	}
	return t.rows[i-1]
}
