package outfile

import (
	"os"
	"strings"
)

// Open empties the file and opens it, for a result that is of use even if it is
// never finished. The name must not be "-".
func (f *File) Open() (*os.File, error) {
	flags := os.O_WRONLY | os.O_CREATE | os.O_TRUNC
	if f.stream {
		flags = os.O_WRONLY | os.O_APPEND
	}
	file, err := os.OpenFile(f.path, flags, 0o666)
	if err != nil {
		return nil, f.failed(err)
	}
	return file, nil
}

// IsDirectory reports whether name is a directory, or is written as one.
func IsDirectory(name string) bool {
	info, err := os.Stat(name)
	return err == nil && info.IsDir() || strings.HasSuffix(name, "/")
}
