package remote

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"html"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/debug"
	"github.com/powertm/powertm/internal/host/sysroots"
)

// transfer handles qXfer:OBJECT:read:ANNEX:OFFSET,LENGTH.
func (c *connection) transfer(rest string) string {
	fields := strings.Split(rest, ":")
	if len(fields) != 4 || fields[1] != "read" {
		return unsupported
	}
	path, auxv := c.Target.Image()
	var object string
	switch fields[0] {
	case "features":
		if object = description(); fields[2] != "target.xml" {
			return failed
		}
	case "auxv":
		object = string(auxv)
	case "exec-file":
		object = path
	case "threads":
		object = c.describeThreads()
	default:
		return unsupported
	}
	args, valid := numbers(fields[3], 2)
	if !valid {
		return failed
	}
	object = object[min(args[0], uint64(len(object))):]
	if length := min(args[1], maxPacket/2); length < uint64(len(object)) {
		return "m" + object[:length]
	}
	return "l" + object
}

func (c *connection) describeThreads() string {
	var xml strings.Builder
	for _, t := range c.Target.Threads() {
		state := ""
		if transaction := c.Target.Transaction(t.ID); transaction != nil && transaction.State.Active() {
			if state = transaction.State.String(); transaction.Outcome == debug.Failed {
				state += ", doomed"
			}
		}
		fmt.Fprintf(&xml, `<thread id="%s" name="%s">%s</thread>`, c.name(t.ID), html.EscapeString(symbols.Printable(t.Name)), state)
	}
	return `<?xml version="1.0"?><threads>` + xml.String() + "</threads>"
}

// Failures of vFile, with the protocol's numbers for errno.
const (
	noSuchFile    = "F-1,2"
	badDescriptor = "F-1,9"
	maxOpenFiles  = 1024
)

// An openFile is one that gdb is reading.
type openFile struct {
	*io.SectionReader
	close func() error
}

// fileOperation lets gdb read the program, its libraries and its part of /proc, and
// no other file. So it needs neither "file" nor "set sysroot".
func (c *connection) fileOperation(rest string) string {
	operation, operands, _ := strings.Cut(rest, ":")
	if operation == "setfs" {
		return "F0"
	}
	if operation == "open" {
		return c.open(operands)
	}
	if operation == "readlink" {
		return c.readLink(operands)
	}
	count, known := map[string]int{"close": 1, "fstat": 1, "pread": 3}[operation]
	if !known {
		return unsupported
	}
	args, valid := numbers(operands, count)
	if !valid || args[0] >= uint64(len(c.files)) || c.files[args[0]] == nil {
		return badDescriptor
	}
	file, data := c.files[args[0]], []byte(nil)
	switch operation {
	case "close":
		_ = file.close() // it was only read
		c.files[args[0]] = nil
		return "F0"
	case "fstat":
		const size, modeOffset, sizeOffset, regularFile = 64, 8, 28, 0o100444
		data = make([]byte, size)
		binary.BigEndian.PutUint32(data[modeOffset:], regularFile)
		binary.BigEndian.PutUint64(data[sizeOffset:], uint64(file.Size()))
	case "pread":
		data = make([]byte, min(args[1], maxPacket/2-16))
		n, _ := file.ReadAt(data, int64(args[2])) // any failure reads as the end
		data = data[:n]
	}
	return fmt.Sprintf("F%x;%s", len(data), data)
}

func (c *connection) open(operands string) string {
	encoded, flags, _ := strings.Cut(operands, ",")
	name, err := hex.DecodeString(encoded)
	fd := slices.Index(c.files, nil)
	if fd < 0 {
		fd = len(c.files)
	}
	if err != nil || !strings.HasPrefix(flags, "0,") || fd == maxOpenFiles {
		return noSuchFile
	}
	file := c.find(string(name))
	if file == nil {
		return noSuchFile
	}
	if fd == len(c.files) {
		c.files = append(c.files, nil)
	}
	c.files[fd] = file
	return fmt.Sprintf("F%x", fd)
}

// find opens a file that the program has mapped or one of its /proc, or returns nil.
func (c *connection) find(name string) *openFile {
	if text, ok := c.procFile(name); ok {
		return &openFile{io.NewSectionReader(strings.NewReader(text), 0, int64(len(text))), func() error { return nil }}
	}
	mappings := c.Target.Mappings()
	inSysroot, _ := sysroots.Find(c.Sysroot, name)
	for _, candidate := range []string{inSysroot, name} {
		wanted, err := os.Stat(candidate)
		if err != nil || !wanted.Mode().IsRegular() || !slices.ContainsFunc(mappings, func(m symbols.Mapping) bool {
			mapped, err := os.Stat(m.Path)
			return err == nil && os.SameFile(wanted, mapped)
		}) {
			continue
		}
		if file, err := os.Open(candidate); err == nil {
			return &openFile{io.NewSectionReader(file, 0, wanted.Size()), file.Close}
		}
	}
	return nil
}

func (c *connection) closeFiles() {
	for _, file := range c.files {
		if file != nil {
			_ = file.close() // it was only read
		}
	}
}
