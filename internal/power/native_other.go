//go:build !amd64

package power

// There is no translator for this host.
type (
	codeCache    struct{}
	translations struct{}
	nativeState  struct{}
)

func (c *CPU) runTranslated(*block, bool) bool { return false }

func newCodeCache() codeCache { return codeCache{} }
