package statfile

import (
	"os"
	"syscall"
	"unsafe"
)

// Create makes a file in dir and maps it for the rest of the process's life.
func Create(dir string) (*File, error) {
	file, err := os.CreateTemp(dir, "*"+suffix)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	// Writing the zeros, unlike truncating, finds a full disk now and not by SIGBUS later.
	const size = int(unsafe.Sizeof(File{}))
	if _, err := file.Write(make([]byte, size)); err != nil {
		return nil, err
	}
	data, err := syscall.Mmap(int(file.Fd()), 0, size, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_SHARED)
	if err != nil {
		return nil, &os.PathError{Op: "mmap", Path: file.Name(), Err: err}
	}
	f := (*File)(unsafe.Pointer(&data[0])) // page-aligned, and File holds no pointers
	f.version.Store(version)
	f.magic.Store(magic)
	return f, nil
}
