//go:build !linux

package statfile

import "errors"

// Create fails: tmrun, the only reader, runs on Linux alone.
func Create(string) (*File, error) { return nil, errors.ErrUnsupported }
