package abi

import (
	"bytes"
	"encoding/binary"

	"golang.org/x/sys/unix"
)

// Memory is the address space of the task that made a system call. Both
// methods copy everything or fail with EFAULT.
type Memory interface {
	CopyIn(addr uint64, buf []byte) error
	CopyOut(addr uint64, buf []byte) error
}

// Get reads a value of fixed size, laid out as [encoding/binary] has it. A
// structure must spell out its padding, with fields named _.
func Get[T any](m Memory, addr uint64) (value T, err error) {
	err = decode(m, addr, &value)
	return value, err
}

// GetArray is like Get, for n values in a row.
func GetArray[T any](m Memory, addr uint64, n int) ([]T, error) {
	values := make([]T, n)
	return values, decode(m, addr, values)
}

func decode(m Memory, addr uint64, into any) error {
	buf := make([]byte, binary.Size(into))
	err := m.CopyIn(addr, buf)
	if err == nil {
		_, err = binary.Decode(buf, binary.LittleEndian, into)
	}
	return err
}

// Put is the counterpart of Get.
func Put[T any](m Memory, addr uint64, value T) error {
	buf, err := binary.Append(nil, binary.LittleEndian, value)
	if err != nil {
		return err
	}
	return m.CopyOut(addr, buf)
}

// PutOptional is like Put, for a pointer that may be null.
func PutOptional[T any](m Memory, addr uint64, value T) error {
	if addr == 0 {
		return nil
	}
	return Put(m, addr, value)
}

// PathMax is the size of the longest path, with its NUL.
const PathMax = 4096

// String reads a C string. It fails with ENAMETOOLONG if the string and its NUL
// need more than limit bytes.
func String(m Memory, addr uint64, limit int) (string, error) {
	// A cache line at a time, so as not to fault or conflict beyond the end.
	var line [128]byte
	var text []byte
	for len(text) < limit {
		chunk := line[:min(len(line)-int(addr%uint64(len(line))), limit-len(text))]
		if err := m.CopyIn(addr, chunk); err != nil {
			return "", err
		}
		if end := bytes.IndexByte(chunk, 0); end >= 0 {
			return string(append(text, chunk[:end]...)), nil
		}
		text = append(text, chunk...)
		addr += uint64(len(chunk))
	}
	return "", unix.ENAMETOOLONG
}

// An Iovec is a struct iovec.
type Iovec struct{ Base, Size uint64 }

// Encode writes a value of fixed size to a buffer that has room for it.
func Encode[T any](buf []byte, value T) {
	if _, err := binary.Encode(buf, binary.LittleEndian, value); err != nil {
		panic(err)
	}
}
