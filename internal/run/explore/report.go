package explore

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/powertm/powertm/internal/binary/symbols"
	"github.com/powertm/powertm/internal/machine/kernel/schedule"
	"github.com/powertm/powertm/internal/run/launch"
)

// maxOutputLines is how much of a failed run's output a report shows.
const maxOutputLines = 15

// Report describes a failed run, and gives the commands that repeat it. flags
// are the user's own that applied to every run, and argv is the program as typed.
func (s *Search) Report(w io.Writer, o *Outcome, flags, argv []string) {
	total := ""
	if s.Runs != 0 {
		total = fmt.Sprint(" of ", s.Runs)
	}
	fmt.Fprintf(w, "tmrun: run %d%s %s.\n", o.Run, total, o.Failure)
	if output := strings.TrimRight(o.Output, "\n"); output != "" {
		lines := strings.Split(output, "\n")
		if len(lines) > maxOutputLines {
			lines = append([]string{"..."}, lines[len(lines)-maxOutputLines:]...)
		}
		fmt.Fprintln(w)
		for _, line := range lines {
			fmt.Fprintln(w, "  |", symbols.Printable(strings.ReplaceAll(line, "\t", "    ")))
		}
	}
	for _, note := range o.Notes {
		fmt.Fprintf(w, "\n%s\n", note)
	}
	if !o.Overlong {
		fmt.Fprintf(w, "\n%s\n", o.verdict())
	}
	if o.Unrepeatable {
		fmt.Fprintln(w, "\nIt ended differently when it ran again alone, so it depends on something outside,\n"+
			"such as a file that the runs share. Try --jobs 1.")
	}
	if o.Story != nil {
		fmt.Fprint(w, o.storyText())
	}

	commands := s.commands(o, flags, argv)
	fmt.Fprintf(w, "\nTo repeat it, and to debug it:\n  %s\n", strings.Join(commands, "\n  "))
	if o.Story != nil {
		o.Story.Program, o.Story.Failure, o.Story.Commands = shellWords(argv), o.Failure, commands
	}
}

// storyText introduces the story's table.
func (o *Outcome) storyText() string {
	table, intro := o.Story.Table(), "The steps that matter:"
	if table == "" {
		return ""
	}
	besides := ""
	if len(o.Options.Inject) > 0 {
		besides = ", besides --inject"
	}
	if s := o.Shrunk; s != nil && s.Before != s.After {
		intro = fmt.Sprintf("Shrunk from %v\nto %v%s. %s", s.Before, s.After, besides, intro)
	}
	if o.Story.Partial {
		table += "  (The run is long, so only parts of it were watched.)\n"
	}
	return "\n" + intro + "\n\n" + table
}

func (t Tally) String() string {
	count := func(n int, one, many string) string {
		if n == 1 {
			return "1 " + one
		}
		return fmt.Sprint(n, " ", many)
	}
	return count(t.Switches, "forced switch", "forced switches") + ", " + count(t.Aborts, "abort", "aborts") + " and " + count(t.StaleReads, "stale read", "stale reads")
}

// commands returns the one that repeats a run, and the one that stops it at its failure.
func (s *Search) commands(o *Outcome, flags, argv []string) []string {
	flags = append(o.flags(), flags...)
	input := ""
	if s.Input != "" {
		input = " < " + shellWord(s.Input)
	}
	if strings.HasPrefix(argv[0], "-") || !strings.Contains(argv[0], "/") {
		argv = append([]string{"--"}, argv...) // it might pass for a flag or a command
	}
	cd := ""
	if s.Dir != "" {
		cd = "cd " + shellWord(s.Dir) + " && "
	}
	return []string{
		cd + "tmrun " + shellWords(slices.Concat(flags, argv)) + input,
		cd + "tmgdb " + shellWords(slices.Concat(flags, []string{"-ex", "catch exit", "-ex", "run" + input, "--args"}, argv)),
	}
}

// longestWord is the longest schedule that goes in a command, and not in a file.
const longestWord = 400

// scheduleWord returns the value for --schedule.
func scheduleWord(s schedule.Schedule) string {
	text := s.String()
	if len(text) <= longestWord {
		return text
	}
	file, err := os.CreateTemp("", "tmrun-*.schedule")
	if err != nil {
		return text
	}
	if _, err := fmt.Fprintln(file, text); errors.Join(err, file.Close()) != nil {
		return text
	}
	return file.Name()
}

// flags returns those that explore chose for the run.
func (o *Outcome) flags() []string {
	flags := []string{"--seed", fmt.Sprint(*o.Options.Seed), "--rough"}
	if o.Options.Schedule != nil {
		flags = append(flags[:2], "--schedule", scheduleWord(o.Options.Schedule))
	}
	if o.Options.Memory == launch.PowerMemory {
		flags = append(flags, "--memory", string(launch.PowerMemory))
		if limit := o.Options.Reorderings; limit != nil {
			flags = append(flags, "--reorderings", fmt.Sprint(*limit))
		}
	}
	for _, item := range o.Options.Inject.Items() {
		flags = append(flags, "--inject", item)
	}
	if scale := o.Options.ClockScale; scale != 0 {
		flags = append(flags, "--clock-scale", strconv.FormatFloat(scale, 'f', -1, 64))
	}
	if o.Livelock {
		limit := strconv.FormatFloat(float64(o.Options.MaxWork), 'e', -1, 64)
		flags = append(flags, "--max-instructions", strings.NewReplacer("e+0", "e", "e+", "e").Replace(limit))
	}
	return flags
}

func shellWords(words []string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		quoted[i] = shellWord(word)
	}
	return strings.Join(quoted, " ")
}

// shellWord quotes a word so that a shell reads it back, and a terminal only shows it.
func shellWord(word string) string {
	switch plain, _ := regexp.MatchString(`^[\w./:,+@%=-]+$`, word); {
	case plain:
		return word
	case symbols.Printable(word) == word:
		return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}
	var text strings.Builder
	for _, b := range []byte(word) {
		if b < ' ' || b > '~' || b == '\'' || b == '\\' {
			fmt.Fprintf(&text, `\%03o`, b)
		} else {
			text.WriteByte(b)
		}
	}
	return "$'" + text.String() + "'"
}
