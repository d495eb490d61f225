//go:build !amd64

package power

import "github.com/powertm/powertm/internal/machine/power/translate"

// hostBackend returns nil, since there is no translator for this host.
func hostBackend(*translate.Cache) translate.Backend { return nil }
