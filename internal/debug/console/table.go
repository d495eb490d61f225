package console

import "github.com/powertm/powertm/internal/debug"

// A command is a row of the table.
type command struct {
	name    string // its words, of which each may be cut short
	aliases string // other names for the last word
	usage   string // "" if it takes no arguments, and in brackets if it needs none
	summary string
	detail  string
	repeats bool // an empty line runs it again
	// complete offers words for its arguments.
	complete func(c *Console, prefix string) []string
	run      func(c *Console, args string) error
}

type group struct {
	name     string
	commands []command
}

const (
	aboutPlaces = `LOCATION is FUNCTION, FILE:LINE, FILE:FUNCTION, LINE, +OFFSET or *ADDRESS.`
	aboutValues = `Expressions are C's, with $REGISTER, $N for earlier values, $NAME for variables of
your own, and VALUE@COUNT for an array. Put c before the name of a register for
its checkpointed twin, as gdb does: $cr14, $clr, $cf1, $cvs32. FORMAT is one of
x d u o t z c a f s, or r to show a container as it is laid out. There are no
calls, but len, cap, $_streq(A, B), a Var's Load() and a container's size() work.
In Go, so do m[KEY], s[LOW:HIGH], v.(TYPE), TYPE(v) and err != nil.`
)

func aboutCauses() string {
	return "CAUSE is a failure code such as 0x42, conflict for any kind of conflict, or one of:\n" + wrap(debug.CauseNames()[1:], ",", "  ")
}

// table returns the commands. It is a function because help refers to it.
func table() []group {
	return []group{
		{"transactions", transactionCommands()},
		{"running", runningCommands()},
		{"backwards", reverseCommands()},
		{"breakpoints", breakpointCommands()},
		{"stack", stackCommands()},
		{"data", dataCommands()},
		{"support", supportCommands()},
	}
}

func transactionCommands() []command {
	return []command{
		{name: "info tm", run: infoTM, summary: "Show the thread's transaction: state, depth, where it began, and TEXASR in words",
			detail: "Outside a transaction it describes the thread's last one. For a software\ntransaction it shows the method, nesting, attempt and logged accesses."},
		{name: "info checkpoint", usage: "[REGISTER...]", run: infoCheckpoint, complete: registerNames, summary: "Show the registers that a failure would restore"},
		{name: "info states", usage: "[REGISTER...]", run: infoStates, complete: registerNames, summary: "Show the running and checkpointed registers side by side, and mark the differences"},
		{name: "info footprint", run: infoFootprint, summary: "Show the cache lines that the transaction has read and written, with old and new values"},
		{name: "set checkpoint", usage: "REGISTER = EXPR", run: setCheckpoint, complete: registerNames, summary: "Change a checkpointed register",
			detail: `"set checkpoint r14 = 7" is the same as "set $cr14 = 7".`},
		{name: "backtrace checkpoint", usage: "[COUNT]", run: backtraceCheckpoint, summary: "Show the stack that a failure would return to"},
		{name: "catch tbegin", aliases: "begin", usage: "[if EXPR]", run: catchBegin, summary: "Stop when an outermost transaction begins"},
		{name: "catch commit", usage: "[if EXPR]", run: catchCommit, summary: "Stop when one has committed"},
		{name: "catch abort", aliases: "restart", usage: "[CAUSE] [if EXPR]", run: catchAbort, complete: causeNames, summary: "Stop when one fails or restarts, and say why",
			detail: "On the emulator this stops before the rollback, with both threads of a conflict\nstill at their accesses.\n" + aboutCauses()},
		{name: "tm abort", usage: "[CAUSE]", run: tmAbort, complete: causeNames, summary: "Fail the transaction, and run to its failure handler", detail: aboutCauses()},
		{name: "tm commit", run: tmCommit, summary: "Run until this thread commits a transaction",
			detail: "Through ptrace on POWER it leaves out your breakpoints, so that a retry can commit."},
		{name: "tm handler", run: tmHandler, summary: "Run to the transaction's failure handler, unless it commits"},
		{name: "tm view", usage: "[own|others]", run: tmView, complete: oneOf("own", "others"), summary: "Show memory as the thread's own transaction sees it, or as other threads do"},
	}
}

func runningCommands() []command {
	return []command{
		{name: "run", aliases: "r", usage: "[ARG...]", run: runProgram, complete: fileNames, summary: "Start the program",
			detail: "Arguments may be quoted, and <, >, >> and 2> redirect. Without any, the last are used."},
		{name: "start", usage: "[ARG...]", run: startProgram, complete: fileNames, summary: "Start the program, and stop in main"},
		{name: "starti", usage: "[ARG...]", run: startAtFirstInstruction, complete: fileNames, summary: "Start the program, and stop at its first instruction"},
		{name: "continue", aliases: "c cont fg", usage: "[COUNT]", repeats: true, run: continueProgram, summary: "Go on, passing this breakpoint COUNT-1 more times"},
		{name: "next", aliases: "n", usage: "[COUNT]", repeats: true, run: stepLines(debug.Over), summary: "Run to the next line, over calls"},
		{name: "step", aliases: "s", usage: "[COUNT]", repeats: true, run: stepLines(debug.Into), summary: "Run to the next line, into calls"},
		{name: "nexti", aliases: "ni", usage: "[COUNT]", repeats: true, run: stepInstructions(true), summary: "Execute an instruction, or a whole call"},
		{name: "stepi", aliases: "si", usage: "[COUNT]", repeats: true, run: stepInstructions(false), summary: "Execute an instruction"},
		{name: "finish", aliases: "fin", repeats: true, run: finish, summary: "Run until the selected frame returns"},
		{name: "until", aliases: "u", usage: "[LOCATION]", repeats: true, run: until, complete: placeNames, summary: "Run to a later line, and so out of a loop, or to a location in this frame", detail: aboutPlaces},
		{name: "jump", usage: "LOCATION", run: jump, complete: placeNames, summary: "Go on from another place in this function", detail: aboutPlaces},
		{name: "advance", usage: "LOCATION", run: advance, complete: placeNames, summary: "Run to a location, or until the selected frame returns", detail: aboutPlaces},
		{name: "signal", usage: "SIGNAL", run: continueWithSignal, complete: signalNames, summary: "Go on with a signal, or with none for 0"},
		{name: "handle", usage: "SIGNAL... [stop|nostop] [pass|nopass]", run: handle, complete: signalNames, summary: "Say whether a signal stops the program, and whether the program gets it"},
		{name: "attach", usage: "PID", run: attach, summary: "Debug a running process"},
		{name: "detach", run: detach, summary: "Let the process go on by itself", detail: "The emulator is part of tmgdb, so there it waits for the program to end."},
		{name: "kill", aliases: "k", run: kill, summary: "End the process"},
	}
}

func breakpointCommands() []command {
	const place = "[LOCATION] [thread N] [if EXPR]"
	return []command{
		{name: "break", aliases: "b br bre hbreak", usage: place, run: breakAt(false), complete: placeNames, summary: "Stop at a location", detail: aboutPlaces},
		{name: "tbreak", usage: place, run: breakAt(true), complete: placeNames, summary: "Stop at a location, once", detail: aboutPlaces},
		{name: "watch", usage: "EXPR [thread N] [if EXPR]", run: watch(false, true), complete: valueNames, summary: "Stop when a value in memory changes",
			detail: "It watches the memory that EXPR names now. Through ptrace it steps the program, which is slow."},
		{name: "rwatch", usage: "EXPR [thread N] [if EXPR]", run: watch(true, false), complete: valueNames, summary: "Stop when it is read, on the emulator"},
		{name: "awatch", usage: "EXPR [thread N] [if EXPR]", run: watch(true, true), complete: valueNames, summary: "Stop when it is read or written, on the emulator"},
		{name: "catch exit", usage: "[if EXPR]", run: catchExit, summary: "Stop when the process is about to end, while it is still there, on the emulator"},
		{name: "info breakpoints", aliases: "b watchpoints", usage: "[N...]", run: infoBreakpoints, summary: "List breakpoints, watchpoints and catchpoints"},
		{name: "delete", aliases: "d del", usage: "[N...]", run: deleteBreakpoints, summary: "Delete some of them, or all"},
		{name: "clear", usage: "[LOCATION]", run: clearBreakpoints, complete: placeNames, summary: "Delete the breakpoints at a location"},
		{name: "disable", aliases: "dis", usage: "[N...]", run: enableBreakpoints(false), summary: "Turn some off, or all"},
		{name: "enable", aliases: "en", usage: "[N...]", run: enableBreakpoints(true), summary: "Turn some on, or all"},
		{name: "condition", usage: "N [EXPR]", run: condition, complete: valueNames, summary: "Stop at breakpoint N only if EXPR is true"},
		{name: "ignore", usage: "N COUNT", run: ignore, summary: "Pass breakpoint N a number of times"},
		{name: "commands", usage: "[N]", run: setActions, summary: `Give commands, up to "end", to run at each stop for breakpoint N`,
			detail: `If the first is "silent", the stop is not announced.`},
	}
}

func stackCommands() []command {
	return []command{
		{name: "backtrace", aliases: "bt where ba", usage: "[full] [COUNT]", run: backtrace, summary: "Show the stack"},
		{name: "frame", aliases: "f", usage: "[N]", run: selectFrame, summary: "Select or show a frame"},
		{name: "up", usage: "[COUNT]", repeats: true, run: moveFrame(1), summary: "Select the caller"},
		{name: "down", usage: "[COUNT]", repeats: true, run: moveFrame(-1), summary: "Select the callee"},
		{name: "info frame", aliases: "f", run: infoFrame, summary: "Show the selected frame's address, and where it returns to"},
		{name: "info threads", run: infoThreads, summary: "List the threads, and say which are in transactions"},
		{name: "thread", aliases: "t", usage: "[N]", run: selectThread, summary: "Select or show a thread"},
		{name: "thread apply", usage: "all|N... COMMAND", run: threadApply, summary: "Run a command in several threads"},
		{name: "info goroutines", usage: "[all]", run: infoGoroutines, complete: oneOf("all"), summary: "List the program's goroutines, and with all the runtime's too"},
		{name: "goroutine", usage: "[N|all] [COMMAND]", run: selectGoroutine, summary: "Select or show a goroutine, or run a command in one or in each",
			detail: "It selects the innermost frame of your own code. If the goroutine is waiting,\nnext and finish run the program until it has got that far."},
		{name: "list", aliases: "l", usage: "[LOCATION|FIRST,LAST|-]", run: list, complete: placeNames, summary: "Show source lines"},
		{name: "info line", usage: "[LOCATION]", run: infoLine, complete: placeNames, summary: "Show where a line's code starts, or the line of *ADDRESS"},
		{name: "directory", usage: "DIR", run: addDirectory, complete: fileNames, summary: "Look for source files in another directory too"},
	}
}

func dataCommands() []command {
	return []command{
		{name: "print", aliases: "p pr pri inspect call", usage: "[/FORMAT] [EXPR]", repeats: true, run: printValue, complete: valueNames, summary: "Show a value", detail: aboutValues},
		{name: "output", usage: "[/FORMAT] [EXPR]", run: output, complete: valueNames, summary: "Show a value, and nothing else"},
		{name: "printf", usage: `"FORMAT"[, EXPR...]`, run: printFormatted, complete: valueNames, summary: "Show values as C's printf does"},
		{name: "x", usage: "[/COUNT FORMAT SIZE] [ADDRESS]", run: examine, complete: valueNames, summary: "Show memory",
			detail: "As in x/4xg $sp. FORMAT is one of x d u o t z c a f s, or i for instructions.\nSIZE is b, h, w or g, for 1, 2, 4 or 8 bytes. A negative COUNT shows what\ncomes before ADDRESS."},
		{name: "set variable", aliases: "var", usage: "EXPR = EXPR", run: setValue, complete: valueNames, summary: "Change a variable, memory or a register",
			detail: "The word variable may be left out.\n" + aboutValues},
		{name: "display", usage: "[/FORMAT] [EXPR]", run: addDisplay, complete: valueNames, summary: "Show a value at every stop"},
		{name: "undisplay", usage: "[N...]", run: removeDisplays, summary: "Stop showing some, or all"},
		{name: "delete display", usage: "[N...]", run: removeDisplays, summary: "Do as undisplay does"},
		{name: "info display", run: infoDisplays, summary: "List what is shown at every stop"},
		{name: "whatis", usage: "EXPR|TYPE", run: whatIs, complete: valueNames, summary: "Name a value's type"},
		{name: "ptype", usage: "[/o] EXPR|TYPE", run: printType, complete: valueNames, summary: "Show a type with its members; /o adds their offsets, sizes and holes"},
		{name: "disassemble", aliases: "disas", usage: "[/rs] [ADDRESS|START,END|START,+LENGTH]", run: disassemble, complete: placeNames, summary: "Show machine code; /r adds its bytes and /s its source"},
		{name: "info registers", aliases: "r", usage: "[REGISTER...]", run: infoRegisters, complete: registerNames, summary: "Show the running registers"},
		{name: "info all-registers", run: func(c *Console, _ string) error { return infoRegisters(c, "all") }, summary: "Show the floating-point and vector registers too"},
		{name: "info locals", aliases: "l lo", run: infoLocals(false), summary: "Show the frame's local variables"},
		{name: "info args", run: infoLocals(true), summary: "Show the frame's arguments"},
		{name: "info symbol", usage: "ADDRESS", run: infoSymbol, complete: valueNames, summary: "Name what is at an address"},
		{name: "info sharedlibrary", run: infoLibraries, summary: "List the program and its libraries"},
	}
}

func supportCommands() []command {
	return []command{
		{name: "file", usage: "PROGRAM", run: loadFile, complete: fileNames, summary: "Debug another program"},
		{name: "core-file", usage: "CORE", run: (*Console).OpenCore, complete: fileNames, summary: "Debug a core file of the program"},
		{name: "set args", usage: "[ARG...]", run: setArguments, complete: fileNames, summary: "Give the arguments for the next run"},
		{name: "set environment", usage: "NAME=VALUE", run: setEnvironment, summary: "Give the next run an environment variable"},
		{name: "set breakpoint pending", usage: "on|off", run: setSwitch(func(c *Console) *bool { return &c.pendingBreak }), complete: oneOf("on", "off"),
			summary: "Accept a location that is not found, for a library that dlopen will load"},
		{name: "set confirm", usage: "on|off", run: setSwitch(func(c *Console) *bool { return &c.confirm }), complete: oneOf("on", "off"), summary: "Ask before ending a process"},
		{name: "set print pretty", usage: "[on|off]", run: setSwitch(func(c *Console) *bool { return &c.session.Style.Pretty }), complete: oneOf("on", "off"), summary: "Give each member of a struct its own line"},
		{name: "set print elements", usage: "COUNT|unlimited", run: setElements, complete: oneOf("unlimited"), summary: "Limit what an array or a string shows; at first 200"},
		{name: "set pagination", aliases: "height width", usage: "VALUE", run: func(*Console, string) error { return nil }, summary: "Do nothing, for gdb's scripts: tmgdb never pages or wraps"},
		{name: "source", usage: "FILE", run: (*Console).source, complete: fileNames, summary: "Run the commands in a file"},
		{name: "echo", usage: "[TEXT]", run: echo, summary: `Print text, in which \n ends a line`},
		{name: "help", aliases: "h", usage: "[COMMAND|GROUP]", run: help, complete: helpTopics, summary: "Describe commands"},
		{name: "quit", aliases: "q exit", usage: "[CODE]", run: quit, summary: "Leave; a process that tmgdb started is killed, and one that it attached to goes on"},
	}
}
