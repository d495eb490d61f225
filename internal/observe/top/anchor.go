package top

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/cilium/ebpf"
)

// Linux ties both /proc and a uprobe to one thread, and they go blank when it ends.
// That thread is the anchor: the main one, unless it has called pthread_exit.

// moveAnchor replaces an anchor that has ended with the oldest thread that has
// not, and reports whether it did.
func (t *target) moveAnchor() bool {
	if t.hasMemory(t.anchor) {
		return false
	}
	dir, err := os.Open(fmt.Sprintf("/proc/%d/task", t.pid))
	if err != nil {
		return false
	}
	defer dir.Close()
	names, _ := dir.Readdirnames(0) // in the order of their birth
	for _, name := range names {
		if thread, _ := strconv.Atoi(name); t.hasMemory(thread) {
			t.anchor = thread
			clear(t.paths) // some lead through the old one
			return true
		}
	}
	return false
}

func (t *target) hasMemory(thread int) bool {
	sizes, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%d/statm", t.pid, thread))
	return len(sizes) > 0 && !strings.HasPrefix(string(sizes), "0 ")
}

// followAnchor puts the probes back if their thread has ended, and reports whether
// it did. Attempts in between are missed.
func (w *watcher) followAnchor() (moved bool, err error) {
	if !w.moveAnchor() {
		return false, nil
	}
	w.detach()
	if err = w.forgetAttempts(); err == nil {
		err = w.insertAll()
	}
	if !w.hasMemory(w.anchor) {
		return false, nil // this one has ended too, perhaps with the process
	}
	return err == nil, err
}

// forgetAttempts drops those in progress, whose ends may have been missed.
func (w *watcher) forgetAttempts() error {
	for owner := uint64(0); ; {
		err := w.maps.attempts.NextKey(nil, &owner)
		if errors.Is(err, ebpf.ErrKeyNotExist) {
			return nil
		} else if err == nil {
			err = w.maps.attempts.Delete(owner)
		}
		if err != nil {
			return err
		}
	}
}
