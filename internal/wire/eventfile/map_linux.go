package eventfile

import (
	"errors"
	"os"
	"syscall"
	"unsafe"
)

// A *file always points to the start of a mapping of fileSize bytes. That is
// page-aligned, and the type holds no pointers.
const fileSize = int(unsafe.Sizeof(file{}))

func mapFile(in *os.File) (*file, error) {
	info, err := in.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() != int64(fileSize) {
		return nil, errVersion
	}
	data, err := syscall.Mmap(int(in.Fd()), 0, fileSize, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_SHARED)
	if err != nil {
		return nil, &os.PathError{Op: "mmap", Path: in.Name(), Err: err}
	}
	return (*file)(unsafe.Pointer(&data[0])), nil
}

func (f *file) unmap() {
	_ = syscall.Munmap(unsafe.Slice((*byte)(unsafe.Pointer(f)), fileSize))
}

// allocate finds a full disk now, and not by a SIGBUS in the program.
func allocate(out *os.File) error {
	err := syscall.Fallocate(int(out.Fd()), 0, 0, int64(fileSize))
	if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EINTR) {
		_, err = out.Write(make([]byte, fileSize))
	}
	return err
}
