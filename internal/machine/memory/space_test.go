package memory

import (
	"errors"
	"maps"
	"pgregory.net/rapid"
	"slices"
	"testing"

	"golang.org/x/sys/unix"
)

// A modelPage is what one page should be. Shared pages point at one byte.
type modelPage struct {
	access Access
	shared bool
	value  *byte
}

type modelSpace struct {
	*Space
	want map[uint64]modelPage
}

const modelPages = 12

func drawRange(t *rapid.T) (start, end uint64) {
	first := rapid.Uint64Range(0, modelPages-1).Draw(t, "first")
	return first * PageSize, rapid.Uint64Range(first+1, modelPages).Draw(t, "end") * PageSize
}

func (m modelSpace) each(start, end uint64, change func(addr uint64, page modelPage)) {
	for addr := start; addr < end; addr += PageSize {
		if page, ok := m.want[addr]; ok {
			change(addr, page)
		}
	}
}

func (m modelSpace) check(t *rapid.T) {
	for addr := uint64(0); addr < 2*modelPages*PageSize; addr += PageSize {
		var got [1]byte
		_, err := m.Read(addr, got[:])
		switch page, mapped := m.want[addr]; {
		case !mapped && errors.Is(err, ErrUnmapped), mapped && page.access == 0 && errors.Is(err, ErrProtected):
		case !mapped || page.access == 0 || err != nil || got[0] != *page.value:
			t.Fatalf("page %#x: read %d, %v; want %+v", addr, got[0], err, page)
		}
	}
	if m.Mapped() != uint64(len(m.want))*PageSize {
		t.Fatalf("%d bytes mapped, want %d pages", m.Mapped(), len(m.want))
	}
	regions := m.Regions()
	for i, r := range regions {
		if i > 0 && (regions[i-1].End > r.Start || regions[i-1].continuedBy(&r)) {
			t.Fatalf("regions overlap or should have merged: %+v", regions)
		}
	}
}

// TestSpacesMatchAModel changes a family of forked spaces at random.
func TestSpacesMatchAModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		pool := NewPool(1 << 30)
		defer pool.Close()
		spaces := []modelSpace{{pool.NewSpace(), map[uint64]modelPage{}}}
		pick := func(t *rapid.T) modelSpace { return spaces[rapid.IntRange(0, len(spaces)-1).Draw(t, "space")] }
		access := rapid.SampledFrom([]Access{0, Read, Read | Write, Read | Write})
		must := func(t *rapid.T, err error) {
			if err != nil {
				t.Fatal(err)
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"map": func(t *rapid.T) {
				m, r := pick(t), Region{Access: access.Draw(t, "access")}
				r.Start, r.End = drawRange(t)
				if rapid.Bool().Draw(t, "shared") {
					r.Backing = pool.NewShared()
					defer r.Backing.Release()
				}
				must(t, m.Map(r))
				for addr := r.Start; addr < r.End; addr += PageSize {
					m.want[addr] = modelPage{r.Access, r.Backing != nil, new(byte)}
				}
			},
			"unmap": func(t *rapid.T) {
				m := pick(t)
				start, end := drawRange(t)
				must(t, m.Unmap(start, end))
				m.each(start, end, func(addr uint64, _ modelPage) { delete(m.want, addr) })
			},
			"protect": func(t *rapid.T) {
				m, to := pick(t), access.Draw(t, "access")
				start, end := drawRange(t)
				if m.Protect(start, end, to) == nil {
					m.each(start, end, func(addr uint64, page modelPage) { m.want[addr] = modelPage{to, page.shared, page.value} })
				} else if m.IsMapped(start, end) {
					t.Fatal("Protect refused a mapped range")
				}
			},
			"discard": func(t *rapid.T) {
				m := pick(t)
				start, end := drawRange(t)
				m.Discard(start, end)
				m.each(start, end, func(_ uint64, page modelPage) {
					if !page.shared {
						*page.value = 0
					}
				})
			},
			"move": func(t *rapid.T) {
				const distance = modelPages * PageSize
				m := pick(t)
				if start, end := drawRange(t); m.Move(start, end, start+distance) == nil {
					m.each(start, end, func(addr uint64, page modelPage) {
						m.want[addr+distance] = page
						delete(m.want, addr)
					})
				}
			},
			"write": func(t *rapid.T) {
				m, value := pick(t), rapid.Byte().Draw(t, "value")
				addr, _ := drawRange(t)
				_, err := m.Write(addr, []byte{value})
				if page := m.want[addr]; (err == nil) != (page.access&Write != 0) {
					t.Fatalf("writing %+v: %v", page, err)
				} else if err == nil {
					*page.value = value
				}
			},
			"fork": func(t *rapid.T) {
				if len(spaces) == 3 {
					spaces[0].Release()
					spaces = slices.Delete(spaces, 0, 1)
				}
				m := pick(t)
				child := modelSpace{m.Fork(), maps.Clone(m.want)}
				for addr, page := range child.want {
					if !page.shared {
						child.want[addr] = modelPage{page.access, false, new(*page.value)}
					}
				}
				spaces = append(spaces, child)
			},
			"find": func(t *rapid.T) {
				m := pick(t)
				low, high := drawRange(t)
				size := rapid.Uint64Range(1, 3).Draw(t, "pages") * PageSize
				want, possible := uint64(0), false
				for start := low; start+size <= high; start += PageSize {
					if m.IsFree(start, start+size) {
						want, possible = start, true
					}
				}
				if got, ok := m.FindFree(size, low, high); ok != possible || ok && got != want {
					t.Fatalf("FindFree = %#x, %v; want %#x, %v", got, ok, want, possible)
				}
			},
			"": func(t *rapid.T) { pick(t).check(t) },
		})
		for _, m := range spaces {
			m.check(t)
			m.Release()
		}
		if pool.Used() != 0 {
			t.Fatalf("%d bytes leaked", pool.Used())
		}
	})
}

func TestLimits(t *testing.T) {
	pool := NewPool(2 * PageSize)
	defer pool.Close()
	space := pool.NewSpace()
	defer space.Release()
	if err := space.Map(Region{End: 3 * PageSize, Access: Write}); err != nil {
		t.Fatal(err)
	}
	if n, err := space.Write(0, make([]byte, 3*PageSize)); n != 2*PageSize || !errors.Is(err, ErrOutOfMemory) {
		t.Errorf("writing past the pool's limit: %d, %v", n, err)
	}

	var err error
	for addr := uint64(4 * PageSize); err == nil; addr += 2 * PageSize {
		err = space.Map(Region{Start: addr, End: addr + PageSize})
	}
	if n := len(space.Regions()); n != MaxRegions || !errors.Is(err, ErrTooManyRegions) {
		t.Errorf("mapping without end: %d regions, %v", n, err)
	}
	if err := space.SetForkRule(PageSize, 2*PageSize, ForkOmits, true); !errors.Is(err, ErrTooManyRegions) {
		t.Errorf("changing part of a region at the limit: %v", err)
	}
	if err := space.Unmap(PageSize, 2*PageSize); !errors.Is(err, ErrTooManyRegions) {
		t.Errorf("splitting a region at the limit: %v", err)
	}
}

// FindFree goes by the totals in the tree, which every change must keep true.
func TestRepeatedSearches(t *testing.T) {
	const top = 64 * PageSize
	rapid.Check(t, func(t *rapid.T) {
		space := NewPool(0).NewSpace()
		for range 100 {
			size := rapid.Uint64Range(1, 4).Draw(t, "pages") * PageSize
			want := top - size
			for want > 0 && !space.IsFree(want, want+size) {
				want -= PageSize
			}
			got, ok := space.FindFree(size, PageSize, top)
			if ok != (want > 0) || ok && got != want {
				t.Fatalf("FindFree = %#x, %v; want %#x", got, ok, want)
			}
			var err error
			if ok && rapid.Bool().Draw(t, "map") {
				err = space.Map(Region{Start: got, End: got + size, Access: Access(rapid.IntRange(0, 1).Draw(t, "access"))})
			} else {
				start := rapid.Uint64Range(0, 63).Draw(t, "page") * PageSize
				err = space.Unmap(start, start+PageSize)
			}
			if err != nil {
				t.Fatal(err)
			}
		}
	})
}

func TestFreedPagesComeBackZeroed(t *testing.T) {
	const end = 2 * keptDirtyFrames * PageSize
	pool := NewPool(end)
	defer pool.Close()
	space := pool.NewSpace()
	if err := space.Map(Region{End: end, Access: Read | Write}); err != nil {
		t.Fatal(err)
	}
	for range 2 {
		for addr := uint64(0); addr < end; addr += PageSize {
			frame, err := space.Translate(addr, Write)
			if err != nil || frame.Data[0] != 0 {
				t.Fatalf("page %#x is not fresh: %v", addr, err)
			}
			frame.Data[0] = 1
		}
		space.Discard(0, end)
	}
}

func TestASharedFileMayHaveMorePagesThanTheHostHasMappings(t *testing.T) {
	const size = (MaxRegions + 100) * PageSize
	fd, err := unix.MemfdCreate("sparse", unix.MFD_CLOEXEC)
	if err != nil {
		t.Fatal(err)
	}
	defer unix.Close(fd)
	pool := NewPool(0)
	file, err := pool.SharedFile(fd, true)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Release()
	space := pool.NewSpace()
	defer space.Release()
	_, err = unix.Pwrite(fd, []byte{'z'}, size-1)
	err = errors.Join(err, space.Map(Region{End: size, Access: Read, Backing: file}))
	for addr := uint64(0); err == nil && addr < size; addr += PageSize {
		_, err = space.Translate(addr, Read)
	}
	var last [1]byte
	if err == nil {
		_, err = space.Read(size-1, last[:])
	}
	if last[0] != 'z' {
		t.Errorf("read %q, %v", last, err)
	}
}
