// Package cli holds what the command lines of tmrun and tmgdb have in common.
package cli

import (
	"errors"
	"fmt"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// release is set by scripts/release.
var release string

// Version returns the version that go recorded in this binary.
func Version() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

// ExplainFlagError rewords pflag's errors as one line with a way out.
func ExplainFlagError(cmd *cobra.Command, err error) error {
	var invalid *pflag.InvalidValueError
	if errors.As(err, &invalid) {
		return fmt.Errorf("--%s %.60q: %w", invalid.GetFlag().Name, invalid.GetValue(), invalid.Unwrap())
	}
	var unknown *pflag.NotExistError
	if !errors.As(err, &unknown) {
		return fmt.Errorf("%w; see `%s --help`", err, cmd.CommandPath())
	}
	dashes, typed := "--", unknown.GetSpecifiedName()
	if letters := unknown.GetSpecifiedShortnames(); letters != "" {
		dashes = "-"
		typed, _, _ = strings.Cut(letters, "=")
	}
	var names []string
	cmd.Flags().VisitAll(func(flag *pflag.Flag) { names = append(names, flag.Name) })
	if nearest, ok := NearestName(typed, names); ok {
		return fmt.Errorf("unknown flag %.40q; did you mean --%s?", dashes+typed, nearest)
	}
	return fmt.Errorf("unknown flag %.40q; see `%s --help`", dashes+typed, cmd.CommandPath())
}

// NearestName returns the name of which typed is most likely a misspelling.
func NearestName(typed string, names []string) (nearest string, ok bool) {
	if len(typed) < 3 {
		return "", false
	}
	// Cobra measures the distance between names only for commands.
	var matcher cobra.Command
	for _, name := range names {
		matcher.AddCommand(&cobra.Command{Use: name, Run: func(*cobra.Command, []string) {}})
	}
	for matcher.SuggestionsMinimumDistance = range 3 {
		if near := matcher.SuggestionsFor(typed); len(near) > 0 {
			return near[0], true
		}
	}
	return "", false
}
