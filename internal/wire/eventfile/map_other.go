//go:build !linux

package eventfile

import (
	"errors"
	"os"
)

func mapFile(*os.File) (*file, error) { return nil, errors.ErrUnsupported }
func (*file) unmap()                  {}
func allocate(*os.File) error         { return errors.ErrUnsupported }
