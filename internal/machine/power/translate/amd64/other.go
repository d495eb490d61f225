//go:build !amd64

// Package amd64 is the translator's back end for x86-64 processors.
package amd64

import "github.com/powertm/powertm/internal/machine/power/translate"

// New returns nil, since this host is not one.
func New(*translate.Cache) translate.Backend { return nil }
