//go:build !amd64

package power

// There is no translator for this host.
type (
	codeCache    struct{}
	translations struct{}
	nativeState  struct{}
	journal      struct{}
)

func (c *CPU) runTranslated(*block, bool) bool { return false }

func (c *CPU) readJournal(*tlb) {}

func newCodeCache() codeCache { return codeCache{} }
