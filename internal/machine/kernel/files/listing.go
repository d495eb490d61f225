package files

import (
	"encoding/binary"
	"iter"
	"math"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"
)

// A listing is an open directory whose entries are not the host's, such as one of
// /proc with the guest's numbers. Offset 0 is ".", 1 is "..", and the names follow.
type listing struct {
	names    iter.Seq2[int, string] // with their places, in order
	fileType byte
	offset   int
}

func listDescriptors(p Task) *listing {
	table := p.Files()
	return &listing{fileType: unix.DT_LNK, names: func(yield func(int, string) bool) {
		table.all(func(fd int, _ *file) bool { return yield(fd, strconv.Itoa(fd)) })
	}}
}

func listThreads(p Task) *listing {
	return &listing{fileType: unix.DT_DIR, names: func(yield func(int, string) bool) {
		slices.Values(p.Threads())(func(tid int) bool { return yield(tid, strconv.Itoa(tid)) })
	}}
}

const dotEntries = 2

// entries iterates over the offsets and names.
func (l *listing) entries(yield func(int, string) bool) {
	if yield(0, ".") && yield(1, "..") {
		l.names(func(n int, name string) bool { return yield(dotEntries+n, name) })
	}
}

// read fills buf with struct linux_dirent64.
func (l *listing) read(buf []byte) (n int, err error) {
	for offset, name := range l.entries {
		if offset < l.offset {
			continue
		}
		length := (direntName + len(name) + 1 + 7) &^ 7
		if n == 0 && length > len(buf) {
			return 0, unix.EINVAL
		} else if n+length > len(buf) {
			break
		}
		l.offset = offset + 1
		record := buf[n : n+length]
		clear(record)
		binary.LittleEndian.PutUint64(record, uint64(l.offset))     // d_ino, which must not be 0
		binary.LittleEndian.PutUint64(record[8:], uint64(l.offset)) // d_off
		binary.LittleEndian.PutUint16(record[direntLength:], uint16(length))
		if record[direntType] = l.fileType; offset < dotEntries {
			record[direntType] = unix.DT_DIR
		}
		copy(record[direntName:], name)
		n += length
	}
	return n, nil
}

func (l *listing) seek(offset int64, whence int) (int64, error) {
	if whence == unix.SEEK_CUR {
		offset += int64(l.offset)
	} else if whence != unix.SEEK_SET {
		return 0, unix.EINVAL
	}
	if offset < 0 || offset > math.MaxInt32 {
		return 0, unix.EINVAL
	}
	l.offset = int(offset)
	return offset, nil
}
