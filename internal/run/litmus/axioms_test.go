package litmus

import "math/bits"

// This file judges executions by the axioms of Alglave, Maranget and Tautschnig
// ("Herding Cats", 2014), with those that Chong, Sorensen and Wickerson add for
// transactions (PLDI 2018). It shares nothing with the emulator's model, and uses
// the papers' names for relations.

const maxEvents = 12

// A relation has, for each event, the set of events that follow it.
type relation [maxEvents]uint16

func union(all ...relation) (r relation) {
	for _, other := range all {
		for i := range r {
			r[i] |= other[i]
		}
	}
	return r
}

func (r relation) and(other relation) relation {
	for i := range r {
		r[i] &= other[i]
	}
	return r
}

func (r relation) without(other relation) relation {
	for i := range r {
		r[i] &^= other[i]
	}
	return r
}

func (r relation) then(all ...relation) relation {
	for _, next := range all {
		for i, middle := range r {
			for r[i] = 0; middle != 0; middle &= middle - 1 {
				r[i] |= next[bits.TrailingZeros16(middle)]
			}
		}
	}
	return r
}

func (r relation) optional() relation {
	for i := range r {
		r[i] |= 1 << i
	}
	return r
}

func (r relation) star() relation {
	for r = r.optional(); r != r.then(r); {
		r = r.then(r)
	}
	return r
}

func (r relation) irreflexive() bool { return r.and(relation{}.optional()) == relation{} }

func (r relation) acyclic() bool { return r.then(r.star()).irreflexive() }

// An execution is a program's accesses, and which store each load read.
type execution struct {
	events []event
	read   []int // the index of a store, or -1 for the initial value
	rank   []int // of each store in the coherence order
}

func (x *execution) where(related func(a, b *event) bool) (r relation) {
	for i := range x.events {
		for j := range x.events {
			if related(&x.events[i], &x.events[j]) {
				r[i] |= 1 << j
			}
		}
	}
	return r
}

func (x *execution) communication() (po, rf, co, fr relation) {
	po = x.where(func(a, b *event) bool { return a.thread == b.thread && a.index < b.index })
	rf = x.where(func(a, b *event) bool { return !b.store && x.read[b.index] == a.index })
	co = x.where(func(a, b *event) bool {
		return a.store && b.store && a.variable == b.variable && x.rank[a.index] < x.rank[b.index]
	})
	fr = x.where(func(a, b *event) bool {
		from := x.read[a.index]
		return !a.store && b.store && a.variable == b.variable && (from < 0 || x.rank[from] < x.rank[b.index])
	})
	return po, rf, co, fr
}

func (x *execution) sequential() bool { return union(x.communication()).acyclic() }

func (x *execution) allowed() bool {
	po, rf, co, fr := x.communication()
	external := x.where(func(a, b *event) bool { return a.thread != b.thread })
	rfe, coe, fre, com := rf.and(external), co.and(external), fr.and(external), union(rf, co, fr)
	poLoc := po.and(x.where(func(a, b *event) bool { return a.variable == b.variable }))
	rmw := x.where(func(a, b *event) bool { return b.store && b.exclusive && a.index == b.index-1 })
	if !union(poLoc, com).acyclic() || rmw.and(fre.then(coe)) != (relation{}) {
		return false
	}

	kinds := func(first, second bool) relation {
		return x.where(func(a, b *event) bool { return a.store == first && b.store == second })
	}
	RR, RW, WR, WW := kinds(false, false), kinds(false, true), kinds(true, false), kinds(true, true)
	linked := func(how link) relation {
		return x.where(func(a, b *event) bool { return b.link == how && b.source == a.index })
	}
	fenced := func(how link) relation {
		return po.optional().then(linked(how), po.optional())
	}
	addr, data, ctrlisync := linked("addr"), linked("data"), linked("ctrlisync").then(po.optional())
	ctrl := union(linked("ctrl").then(po.optional()), ctrlisync)

	ci := union(ctrlisync, poLoc.and(coe.then(rfe)))
	ii := union(addr, data, rf.without(external), poLoc.and(fre.then(rfe)))
	cc, ic := union(addr, data, poLoc, ctrl, addr.then(po)), relation{}
	for before := [4]relation{}; before != [4]relation{ci, ii, cc, ic}; {
		before = [4]relation{ci, ii, cc, ic}
		ci = union(ci, ci.then(ii), cc.then(ci))
		ii = union(ii, ci, ic.then(ci), ii.then(ii))
		cc = union(cc, ci, ci.then(ic), cc.then(cc))
		ic = union(ic, ii, cc, ic.then(cc), ii.then(ic))
	}
	ppo := union(ii.and(RR), ic.and(RW))

	stxn := x.where(func(a, b *event) bool { return a.transaction != 0 && a.transaction == b.transaction })
	tfence := po.and(x.where(func(a, b *event) bool { return a.transaction != b.transaction }))
	strong := union(fenced("sync"), po.optional().then(tfence, po.optional()))
	fence := union(strong, fenced("lwsync").without(WR), fenced("eieio").and(WW))
	ihb, outward := union(ppo, fence), union(fre, coe).star()
	thb := union(rfe, outward.then(ihb)).star().then(outward, rfe.optional())
	hb := union(ihb, rfe, stxn.then(thb.without(stxn), stxn))

	propBase := rfe.optional().then(fence, hb.star())
	prop := union(
		propBase.and(WW),
		union(fre, coe).optional().then(rfe.optional(), propBase.star(), strong, hb.star()),
		rfe.then(stxn).and(WW), stxn.then(rfe),
	)
	lifted := func(r relation) relation { return stxn.optional().then(r.without(stxn), stxn.optional()) }
	return hb.acyclic() && union(co, prop).acyclic() && fre.then(prop, hb.star()).irreflexive() &&
		lifted(com).acyclic() && lifted(hb).acyclic()
}

// someOrder reports whether a coherence order that ends with the given stores satisfies a judge.
func (x *execution) someOrder(last map[int]bool, judge func() bool) bool {
	var stores []int
	for _, e := range x.events {
		if x.rank[e.index] = maxEvents; e.store && !last[e.index] {
			stores = append(stores, e.index)
		}
	}
	var place func(n int) bool
	place = func(n int) bool {
		if n == len(stores) {
			return judge()
		}
		for i := n; i < len(stores); i++ {
			stores[n], stores[i] = stores[i], stores[n]
			x.rank[stores[n]] = n
			if place(n + 1) {
				return true
			}
			stores[n], stores[i] = stores[i], stores[n]
		}
		return false
	}
	return place(0)
}
