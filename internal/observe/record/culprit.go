package record

import (
	"cmp"
	"slices"
	"strings"

	"github.com/powertm/powertm/htm"
	"github.com/powertm/powertm/internal/observe/callsite"
	"github.com/powertm/powertm/trace"
)

// The functions in which a culprit is at work.
var (
	allocatorNames = strings.Fields(`malloc calloc realloc reallocarray free cfree memalign posix_memalign aligned_alloc valloc
		mallocx dallocx sdallocx rallocx sysmalloc systrim sbrk brk munmap_chunk runtime.mallocgc`)
	// allocatorPrefixes are those of glibc's inner names, of other allocators and of sanitizers.
	allocatorPrefixes = []string{"__GI_", "__libc_", "__interceptor_", "je_", "tc_", "mi_", "_int_", "__"}
	reporters         = []string{
		"__asan_report_", "__asan::Report", "__asan::ScopedInErrorReport", "__ubsan_handle_", "__ubsan::ScopedReport",
		"__tsan::ReportRace", "__tsan::OutputReport", "__msan_warning", "__msan::Report",
	}
	failedChecks = strings.Fields(`assert_fail assert_fail_base assert_perror_fail stack_chk_fail chk_fail fortify_fail
		malloc_printerr std::__glibcxx_assert_fail`)
)

// culpritNamed returns the culprit that a function belongs to.
func culpritNamed(function string) trace.Culprit {
	plain := function
	for _, prefix := range allocatorPrefixes {
		plain = strings.TrimPrefix(plain, prefix)
	}
	switch {
	case function == "__ubsan_handle_dynamic_type_cache_miss": // it has yet to check
		return trace.NoCulprit
	case slices.ContainsFunc(reporters, func(prefix string) bool { return strings.HasPrefix(function, prefix) }):
		return trace.Sanitizer
	case slices.Contains(failedChecks, plain):
		return trace.FailedCheck
	case slices.Contains(allocatorNames, plain), strings.HasPrefix(function, "operator new"), strings.HasPrefix(function, "operator delete"):
		return trace.Allocator
	case strings.HasPrefix(function, "_dl_runtime_resolve"), function == "_dl_fixup":
		return trace.LazyBinder
	}
	return trace.NoCulprit
}

// mayHaveCulprit reports whether a transaction brings such a failure on itself.
func mayHaveCulprit(r htm.Reason) bool {
	return r == htm.ReasonSyscall || r == htm.ReasonFootprintOverflow
}

// blame returns the program's own line behind a failure at pc, the library function
// that this has called, and the culprit.
func (s *space) blame(t *thread, pc uint64) (at *trace.Stack, callee string, culprit trace.Culprit) {
	if s.scratch.take(s, t, pc); s.scratch.calls[len(s.scratch.calls)-1].Function == "runtime.systemstack" {
		s.scratch.takeSlowly(s, t, pc)
	}
	c, overflow := s.scratch.calls, t.cpu.TEXASR.Reason() == htm.ReasonFootprintOverflow
	own := c.own()
	for i, call := range c[:len(c)-1] {
		found := call.culprit
		if s.isBinder(call, c[i+1]) {
			found = trace.LazyBinder
		}
		// An allocator is as entitled to a few lines as any other code. And an error
		// that is being reported matters more than what the report then needs.
		if found == trace.NoCulprit || found == trace.Allocator && overflow || found < trace.Sanitizer && culprit >= trace.Sanitizer {
			continue
		}
		if culprit = found; own <= i {
			own = i + 1 + c[i+1:].own()
		}
	}
	if culprit == trace.NoCulprit && overflow && s.binderTookRoom(t) {
		return c[own].place.stack, "", trace.LazyBinder
	}
	if own > 0 && c[own-1].Inlined {
		callee = c[own-1].Function
	} else if own > 0 {
		if c[own].callee == nil {
			c[own].callee = new(s.calledBy(c[own]))
		}
		callee = cmp.Or(*c[own].callee, c[own-1].Function)
	}
	if named := culpritNamed(callee); named >= trace.Sanitizer || named == trace.Allocator && culprit == trace.NoCulprit && !overflow {
		culprit = named // whose frame a tail call has taken, or that had yet to be bound
	}
	return c[own].place.stack, callee, culprit
}

// calledBy names the function that a direct call is to.
func (s *space) calledBy(c *call) string {
	var before [1]uint32
	if s.readCode(c.PC-4, before[:]); !isCall(before[0]) {
		return ""
	}
	if target, direct := callTarget(c.PC-4, before[:], 0); direct {
		return s.symbols.Callee(target)
	}
	return ""
}

// isBinder finds the binder of a stripped loader: code without a name, that a direct
// call from elsewhere has reached. Whatever else is reached so is exported.
func (s *space) isBinder(callee, caller *call) bool {
	if callee.Function != "" || callee.Module == caller.Module || !callsite.Loader(callee.Location) {
		return false
	}
	var before [1]uint32
	s.readCode(caller.PC-4, before[:])
	return is(before[0], "b")
}

// binderTookRoom reports whether the loader, which has since returned, was the
// first to touch a good part of the footprint.
func (s *space) binderTookRoom(t *thread) bool {
	footprint, taken := t.cpu.Footprint(), 0
	for i := range footprint {
		first := footprint[i].Load
		if first.Size == 0 {
			first = footprint[i].Store
		}
		taken += count(s.inLoader(first.PC))
	}
	return 4*taken > len(footprint)
}
