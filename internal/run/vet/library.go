package vet

import (
	"go/ast"
	"go/types"
	"strings"
)

// The names in these tables are those of walker.name.
var (
	doesIO = names(`
		print println
		fmt. Print Printf Println Scan Scanf Scanln
		log. Print Printf Println Output
		log.Logger. Print Printf Println Output
		log/slog. Debug Info Warn Error Log LogAttrs DebugContext InfoContext WarnContext ErrorContext
		log/slog.Logger. Debug Info Warn Error Log LogAttrs DebugContext InfoContext WarnContext ErrorContext
		os. Chdir Chmod Create CreateTemp Link Mkdir MkdirAll MkdirTemp Open OpenFile ReadDir ReadFile
			Remove RemoveAll Rename Setenv StartProcess Symlink Truncate Unsetenv WriteFile
		os.File. Close Read ReadAt Seek Sync Truncate Write WriteAt WriteString
		os.Process. Kill Signal Wait
		os/exec.Cmd. CombinedOutput Output Run Start Wait
		net. Dial DialTimeout Listen
		net.Conn. Close Read Write
		net.Listener. Accept Close
		net/http. Error Get Head NotFound Post PostForm Redirect
		net/http.Client. Do Get Head Post PostForm
		net/http.ResponseWriter. Write WriteHeader
		database/sql.DB. Begin BeginTx Exec ExecContext Query QueryContext QueryRow QueryRowContext
		database/sql.Tx. Commit Exec ExecContext Query QueryContext QueryRow QueryRowContext Rollback
		context. CancelFunc CancelCauseFunc
		sync.Cond. Broadcast Signal
		time.Ticker. Reset Stop
		time.Timer. Reset Stop`)

	startsGoroutine = names(`time. AfterFunc  context. AfterFunc  sync.WaitGroup. Go  golang.org/x/sync/errgroup.Group. Go`)

	waits = names(`time. Sleep  sync.WaitGroup. Wait  sync.Cond. Wait`)

	locks = names(`
		sync.Locker. Lock
		sync.Mutex. Lock TryLock
		sync.RWMutex. Lock RLock TryLock TryRLock
		github.com/powertm/powertm/htm.Mutex. Lock TryLock
		github.com/powertm/powertm/htm.RWMutex. Lock RLock TryLock TryRLock`)

	// What is done to the result of these is done to their receiver or first argument.
	wraps = names(`encoding/json. NewDecoder NewEncoder  io. LimitReader  net/http.ResponseWriter. Header`)

	// What these do to their receiver, or else to their first argument.
	changes = map[change]map[string]bool{
		rearrange: names(`
			append delete
			maps. Copy DeleteFunc Insert
			slices. Compact CompactFunc Delete DeleteFunc Insert Replace Reverse Sort SortFunc SortStableFunc
			sort. Float64s Ints Slice SliceStable Sort Stable Strings
			math/big.Int. Add Div Mod Mul Neg Quo Set SetInt64 SetUint64 Sub`),
		overwrite: names(`
			clear copy
			bytes.Buffer. Reset Truncate
			strings.Builder. Reset
			container/list.List. Init`),
		accumulate: names(`
			fmt. Fprint Fprintf Fprintln
			io. Copy CopyN ReadAll ReadFull WriteString
			io.Reader. Read
			bufio.Reader. Read ReadByte ReadBytes ReadLine ReadRune ReadString
			bufio.Scanner. Scan
			io.Writer. Write
			bufio.Writer. Flush Write WriteByte WriteRune WriteString
			bytes.Buffer. Write WriteByte WriteRune WriteString
			strings.Builder. Write WriteByte WriteRune WriteString
			encoding/json.Decoder. Decode
			encoding/json.Encoder. Encode
			container/heap. Fix Pop Push Remove
			container/list.List. InsertAfter InsertBefore MoveToBack MoveToFront PushBack PushFront Remove
			expvar.Int. Add
			net/http.Header. Add
			sync.Pool. Put
			sync.Map. Delete LoadAndDelete Store Swap
			sync.WaitGroup. Add Done`),
	}
)

// names makes a set of words. One that ends in a dot is the prefix of those after it.
func names(text string) map[string]bool {
	set, prefix := map[string]bool{}, ""
	for word := range strings.FieldsSeq(text) {
		if strings.HasSuffix(word, ".") {
			prefix = word
		} else {
			set[prefix+word] = true
		}
	}
	return set
}

// callsBack reports whether the named function calls the functions that it is
// given before it returns.
func callsBack(name string) bool {
	pkg, _, _ := strings.Cut(name, ".")
	return pkg == "slices" || pkg == "sort" || pkg == "maps" || name == "sync.Map.Range"
}

// libraryCall checks a call if it is to a function that the tables know.
func (w *walker) libraryCall(call *ast.CallExpr, name string, operands []ast.Expr, resultUsed bool) (known bool) {
	text := types.ExprString(call.Fun)
	switch {
	case doesIO[name]:
		w.effect(call, "calls "+text, adviseCommit)
	case name == "close":
		w.effect(call, "closes a channel", adviseCommit)
	case startsGoroutine[name]:
		w.effect(call, "starts a goroutine with "+text, adviseCommit)
	case waits[name]:
		w.effect(call, "waits in "+text, adviseWait)
	case locks[name]:
		if w.hasTx {
			w.effect(call, "takes a lock with "+text, adviseLock)
		} else {
			w.lock = call
		}
	case len(operands) == 0:
		return false
	case name == "encoding/json.Unmarshal" && len(operands) == 2:
		w.changeThrough(operands[1], rearrange, false)
	case strings.HasPrefix(name, "sync/atomic."):
		// A number that is drawn, as for an ID, does no harm if it is wasted.
		// A swap gives the next attempt another answer.
		if strings.Contains(name, ".Add") && !resultUsed || strings.Contains(name, "Swap") && resultUsed {
			w.changeFirst(call, operands, accumulate)
		} else if strings.Contains(name, ".Store") {
			w.changeFirst(call, operands, overwrite)
		}
	default:
		for c, set := range changes {
			if set[name] {
				w.changeFirst(call, operands, c)
				return true
			}
		}
		return false
	}
	return true
}

func (w *walker) changeFirst(call *ast.CallExpr, operands []ast.Expr, c change) {
	first := operands[0]
	if inner, ok := first.(*ast.CallExpr); ok && wraps[w.name(inner)] {
		first = w.operands(inner)[0]
	}
	t := w.TypesInfo.TypeOf(first)
	if typeName(t) == "os.File" || typeName(t) == "net/http.ResponseWriter" || typeName(t) == "net.Conn" {
		w.effect(call, "does I/O on "+types.ExprString(first), adviseCommit)
		return
	}
	w.changeThrough(first, c, len(operands) > len(call.Args) && is[*types.Struct](t))
}
