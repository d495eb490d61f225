package power

import "github.com/powertm/powertm/internal/machine/power/translate/amd64"

var hostBackend = amd64.New
