package symbols

import "debug/dwarf"

// GoTypes finds the types of a Go program by the addresses of their
// descriptors, which is how its runtime knows them.
func (p *Process) GoTypes() (typeAt func(descriptor uint64) *Type) {
	const attrGoRuntimeType = 0x2904
	offsets := map[uint64]dwarf.Offset{}
	var info *debugInfo
	typeAt = func(descriptor uint64) *Type {
		defer survive()
		if offset, ok := offsets[descriptor]; ok {
			return info.typeAt(offset, 0)
		}
		return nil
	}
	defer survive()
	for _, m := range p.loaded() {
		if m.goTable() == nil || m.dwarf() == nil {
			continue
		}
		first, _ := p.Scope(Frame{}, nil).global(m, "runtime.types")
		info = m.dwarf()
		for _, u := range info.units {
			for entry := range info.children(u.entry) {
				if at, _ := entry.Val(attrGoRuntimeType).(uint64); at != 0 {
					if at+m.bias < first.Addr { // older linkers give the address itself
						at += first.Addr - m.bias
					}
					offsets[at+m.bias] = entry.Offset
				}
			}
		}
		break
	}
	return typeAt
}
