package tm_test

import (
	"context"
	"errors"
	"fmt"
	"path"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"github.com/powertm/powertm/runtime/tm"
	. "github.com/powertm/powertm/runtime/tm/internal/tmtest"
)

// TestTable checks the behaviour that every method must have.
func TestTable(t *testing.T) {
	for _, test := range []func(*testing.T){
		// basic_test.go
		anyTypeWorks, errorUndoes, panicUndoes, goexitUndoes, recoveredAbortStands, finishedTxPanics,
		commitActions, undoActions, panickingActions, orderedIDs, resultValue, manyVars,
		updateAndSwap, varPrintsItsValue,
		// timeout_test.go
		retryTimesOut, innerDeadlinesHold, bodyWaitsForChannelOrContext, whenClosesItsChannel,
		// snapshot_test.go
		snapshotSeesOneInstant, snapshotsBalance, snapshotOnlyReads, snapshotJoinsABody,
		// wake_test.go
		itemsWakeOneEach, broadcastWakesAll, blockedWakerHoldsNobodyUp, pickyWaitersAllWake,
		// contention_test.go
		irrevocableHeedsDeadline, crossedLocksEnd,
		// synctest_test.go
		bubblesKeepTheirOwnTime, bubbleWakesFromOutside,
		// nest_test.go
		closedNesting, cancelOutermost, reentrancy, deepNesting, repeatedInnerRollback, nestingMatchesModel,
		// retry_test.go
		retrySleeps, orElseChooses, orElseWakesOnEitherBranch, contextEndsSleep, innerContextEndsSleep,
		panickingWaiterLeavesNothing, hopelessRetryPanics, writersThatRetryAllSleep, noLostWakeUp,
		// concurrent_test.go
		moneyIsConserved, valuesAreNeverTorn, noDirtyRead, noWriteSkew, attemptsAreBounded,
		irrevocableRunsOnceAndAlone, nothingRunsBesideIrrevocable, privatizedMemoryIsPrivate, contextEndsQueueing,
		// history_test.go
		historiesAreLinearizable,
	} {
		t.Run(nameOf(test), func(t *testing.T) {
			EveryMethod(t, func(t *testing.T) {
				test(t)
				Equal(t, "left behind", tm.Leftovers(), "")
			})
		})
	}
}

func nameOf(test func(*testing.T)) string {
	return strings.TrimPrefix(path.Ext(runtime.FuncForPC(reflect.ValueOf(test).Pointer()).Name()), ".")
}

var errTest = errors.New("a test's error")

// panicOf returns the value with which f panics.
func panicOf(f func()) (value any) {
	defer func() { value = recover() }()
	f()
	return nil
}

func panicsWith(t *testing.T, message string, f func()) {
	t.Helper()
	if got := fmt.Sprint(panicOf(f)); !strings.Contains(got, message) {
		t.Errorf("panic %q, want one that says %q", got, message)
	}
}

func add(tx *tm.Tx, v *tm.Var[int], delta int) { v.Set(tx, v.Get(tx)+delta) }

// start runs a transaction on another goroutine.
func start(ctx context.Context, body func(*tm.Tx) error) <-chan error {
	result := make(chan error, 1)
	go func() { result <- tm.AtomicallyContext(ctx, body) }()
	return result
}

func awaitBlocked(t *testing.T, n int) {
	t.Helper()
	Eventually(t, fmt.Sprint(n, " blocked goroutines"), func() bool { return tm.Blocked() >= n })
}

func awaitLinks(t *testing.T, n int) {
	t.Helper()
	Eventually(t, fmt.Sprint(n, " links on the wait lists"), func() bool { return tm.WaitLinks() == n })
}
