package litmus

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

var programs = flag.Int("programs", 300, "how many random programs to hold to the axioms")

// A link is what orders an access after an earlier one: a dependency or a barrier.
type link string

// An event is an access of a random program. A store writes its index plus 1,
// and a load goes to a register of its own, so a final state tells what read what.
type event struct {
	index, thread, variable int
	store                   bool
	exclusive               bool // half of a swap
	transaction             int  // 0 for none
	link                    link
	source                  int // the index of the earlier access
}

func (e *event) register() int { return 10 + e.index }

// randomEvents favours programs in which each thread starts with the variable that the last ended with.
func randomEvents(random *rand.Rand) (events []event) {
	threads, variables := 2+random.IntN(3), 2+random.IntN(2)
	withTransactions, withSwaps := random.IntN(3) == 0, random.IntN(4) == 0
	variable := 0
	for thread := range threads {
		first, transaction := len(events), 0
		for n := 1 + random.IntN(3) + random.IntN(2); n > 0 && len(events) < maxEvents-1; n-- {
			if len(events) > first && random.IntN(5) > 0 {
				variable = (variable + 1) % variables
			}
			if withTransactions && random.IntN(2) == 0 {
				transaction = (1 + len(events)) * random.IntN(2)
			}
			e := event{index: len(events), thread: thread, variable: variable, store: random.IntN(2) == 0, transaction: transaction}
			if e.index > first {
				links := []link{"", "", "lwsync", "lwsync", "sync", "eieio"}
				if e.source = e.index - 1; !events[e.source].store {
					links = append(links, "addr", "addr", "data", "data", "ctrl", "ctrlisync")
				}
				if e.link = links[random.IntN(len(links))]; e.link == "data" && !e.store {
					e.link = "addr"
				}
			}
			if withSwaps && !e.store && random.IntN(2) == 0 {
				e.exclusive = true
				events = append(events, e)
				e.index, e.store, e.link = e.index+1, true, ""
			}
			events = append(events, e)
		}
	}
	return events
}

func (e *event) code(events []event) (code []string) {
	add := func(format string, args ...any) { code = append(code, fmt.Sprintf(format, args...)) }
	from, offset, zero := events[e.source].register(), "r0", "r0"
	switch e.link {
	case "addr":
		offset = "r5"
		add("xor r5,r%d,r%[1]d", from)
	case "data":
		zero = "r5"
		add("xor r5,r%d,r%[1]d", from)
	case "ctrl", "ctrlisync":
		add("cmpw r%d,r%[1]d", from)
		add("beq C%d", e.index)
		add("C%d: %s", e.index, strings.TrimPrefix(string(e.link), "ctrl"))
	default:
		add("%s", e.link)
	}
	address := fmt.Sprintf("%s,r%d", offset, 1+e.variable)
	if e.store {
		add("addi r6,%s,%d", zero, e.index+1)
	}
	switch {
	case e.store && e.exclusive:
		add("stwcx. r6,%s", address)
		add("bne S%d", e.index-1)
	case e.store:
		add("stwx r6,%s", address)
	case e.exclusive:
		add("S%d: lwarx r%d,%s", e.index, e.register(), address)
	default:
		add("lwzx r%d,%s", e.register(), address)
	}
	return code
}

// source writes the program out, one thread after the other. If it is packed, v0
// and v1 are the halves of one variable.
func source(events []event, packed bool) string {
	threads := events[len(events)-1].thread + 1
	var names, state, rows, shown []string
	for i := range threads {
		names, state = append(names, fmt.Sprint("P", i)), append(state, fmt.Sprintf("%d:r1=v0; %[1]d:r2=v1; %[1]d:r3=v2;", i))
	}
	if packed {
		state = append(state, "uint64_t v0;")
		rows = append(rows, strings.Repeat("|addi r2,r1,4", threads)[1:]+";")
	}
	for i, e := range events {
		code := e.code(events)
		if e.transaction != 0 && (i == 0 || events[i-1].transaction != e.transaction) {
			code = append([]string{fmt.Sprintf("T%d: tbegin.", i), fmt.Sprint("beq T", i)}, code...)
		}
		if e.transaction != 0 && (i == len(events)-1 || events[i+1].transaction != e.transaction) {
			code = append(code, "tend.")
		}
		for _, line := range code {
			rows = append(rows, strings.Repeat("|", e.thread)+line+strings.Repeat("|", threads-1-e.thread)+";")
		}
		if !e.store {
			shown = append(shown, fmt.Sprintf("%d:r%d;", e.thread, e.register()))
		}
	}
	return fmt.Sprintf("PPC random\n{%s}\n%s;\n%s\nlocations [v0; v1; v2; %s]\n",
		strings.Join(state, " "), strings.Join(names, "|"), strings.Join(rows, "\n"), strings.Join(shown, " "))
}

// judge says whether POWER allows a final state, and whether sequential consistency does.
func judge(events []event, state string) (allowed, sequential bool) {
	x, last := &execution{events, make([]int, maxEvents), make([]int, maxEvents)}, map[int]bool{}
	for equation := range strings.FieldsSeq(state) {
		name, text, _ := strings.Cut(strings.TrimSuffix(equation, ";"), "=")
		value, _ := strconv.ParseInt(text, 10, 64)
		if _, register, ok := strings.Cut(name, ":r"); ok {
			n, _ := strconv.Atoi(register)
			x.read[n-10] = int(value) - 1
		} else {
			last[int(uint32(value))-1], last[int(value>>32)-1] = true, true
		}
	}
	return x.someOrder(last, x.allowed), x.someOrder(last, x.sequential)
}

func TestRandomProgramsObeyTheAxioms(t *testing.T) {
	t.Parallel()
	count, weak := *programs, 0
	if testing.Short() {
		count /= 20
	}
	for seed := range count {
		events := randomEvents(rand.New(rand.NewPCG(uint64(seed), 1)))
		text := source(events, seed%3 == 0)
		for _, state := range run(t, text, Options{Runs: 1000}).States() {
			allowed, sequential := judge(events, state.Text)
			if !allowed {
				t.Fatalf("POWER forbids %s in program %d:\n%s", state.Text, seed, text)
			}
			if !sequential {
				weak++
			}
		}
	}
	if t.Logf("%d weak states", weak); weak < count/4 {
		t.Errorf("%d programs reached only %d states that are not sequentially consistent", count, weak)
	}
}

func TestTheAxiomsForbidSomething(t *testing.T) {
	message := func(send, receive link, transaction int) []event {
		return []event{
			{index: 0, store: true, transaction: transaction}, {index: 1, variable: 1, store: true, link: send, transaction: transaction},
			{index: 2, thread: 1, variable: 1}, {index: 3, thread: 1, link: receive, source: 2},
		}
	}
	for _, c := range []struct {
		events []event
		want   bool
	}{
		{message("", "addr", 0), true}, {message("lwsync", "ctrl", 0), true}, {message("", "ctrl", 1), true},
		{message("lwsync", "addr", 0), false}, {message("eieio", "ctrlisync", 0), false}, {message("", "lwsync", 1), false},
	} {
		if allowed, sequential := judge(c.events, "1:r12=2; 1:r13=0; v0=1; v1=2;"); allowed != c.want || sequential {
			t.Errorf("allowed %v and sequential %v, want %v and false, of\n%s", allowed, sequential, c.want, source(c.events, false))
		}
	}
}
