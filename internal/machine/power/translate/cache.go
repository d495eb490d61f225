package translate

import "github.com/powertm/powertm/internal/machine/power/tlb"

const (
	defaultSize = 64 << 20
	// defaultHeat is how often a block is interpreted before it is translated,
	// which costs about as much in a program too large for the host's caches.
	defaultHeat = 10
)

// A Cache holds translated code, and starts afresh when it is full.
//
// Nothing else ever removes code. It is reached from its block, through a TLB,
// or by a jump from the same page; so when a page's blocks are dropped and the
// TLBs forget them, all of the page's code is out of reach.
type Cache struct {
	Backend    Backend // nil if the host has none
	Size, Heat int     // tests choose small ones
	// WatchLocks leaves every store-conditional to the interpreter.
	WatchLocks bool

	Sites []Site
	Epoch uint32 // counts fresh starts

	covered    map[uint64]bool // the stretches of addresses in which some translated block starts
	flushJumps func()
	opened     bool
}

// NewCache returns a cache with no back end. It calls flushJumps to have every
// TLB forget its code.
func NewCache(flushJumps func()) *Cache {
	return &Cache{Size: defaultSize, Heat: defaultHeat, Sites: make([]Site, LookupSite+1), covered: map[uint64]bool{}, flushJumps: flushJumps}
}

// Find returns a block's code for running at addr, or nil.
func (c *Cache) Find(ts *Translations, addr uint64, t *tlb.TLB) *Translation {
	if code := ts.with(t); code.Entry != 0 && code.addr == addr && code.epoch == c.Epoch {
		return code
	}
	return nil
}

// Warm counts a run of a block, and translates it if that makes it hot.
func (c *Cache) Warm(b Block, addr uint64, t *tlb.TLB) *Translation {
	code := b.Translations().with(t)
	if code.heat++; int(code.heat) < c.Heat {
		return nil
	}
	code.heat = 0
	if !c.open() {
		return nil
	}
	for !c.Backend.Translate(b, addr, t) {
		c.Restart()
	}
	return code
}

func (c *Cache) open() bool {
	if c.Backend != nil && !c.opened && !c.Backend.Open() {
		c.Backend = nil
	}
	c.opened = true
	return c.Backend != nil
}

// Restart drops all the code. None may run on afterwards.
func (c *Cache) Restart() {
	clear(c.covered)
	c.flushJumps()
	c.Backend.Clear()
	clear(c.Sites)
	c.Sites = c.Sites[:LookupSite+1]
	c.Epoch++
}

// Link aims a branch at its target, if that has been translated by now.
func (c *Cache) Link(s *Site, t *tlb.TLB) {
	if target := s.Block.Neighbour(s.Addr); target != nil {
		if code := c.Find(target.Translations(), s.Addr, t); code != nil {
			c.Backend.Link(s.Label, code.Entry)
		}
	}
}

// What follows is for back ends.

// Lukewarm reports whether a block is worth translating along with a hot one.
func (c *Cache) Lukewarm(b Block, t *tlb.TLB) bool {
	return int(b.Translations().with(t).heat) >= c.Heat/4
}

// Add records where a block's code starts.
func (c *Cache) Add(b Block, addr uint64, t *tlb.TLB, entry Label, needs Conditions) {
	*b.Translations().with(t) = Translation{Entry: entry, Needs: needs, addr: addr, epoch: c.Epoch}
	c.covered[addr/stretch] = true
}

const stretch = 4 * MaxBlockLength

// Covers reports false if no code holds the instruction at addr.
func (c *Cache) Covers(addr uint64) bool { return c.covered[addr/stretch] || c.covered[addr/stretch-1] }

// AddSite returns the number of a new site.
func (c *Cache) AddSite(s Site) uint32 {
	c.Sites = append(c.Sites, s)
	return uint32(len(c.Sites) - 1)
}
