package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/powertm/powertm/internal/host/outfile"
	"github.com/powertm/powertm/internal/observe/story"
	"github.com/powertm/powertm/internal/run/explore"
)

const defaultShrinkTime = 6 * time.Second

// A storyFile is one that the story of a finding is to be written to.
type storyFile struct {
	flag  string
	file  *outfile.File
	write func(*story.Story, io.Writer) error
}

type storyFiles []storyFile

// addStoryFlags gives explore the flags for what it does after a finding.
func addStoryFlags(cmd *cobra.Command, search *explore.Search) *storyFiles {
	search.ShrinkTime = defaultShrinkTime
	cmd.Flags().Func("shrink-time", fmt.Sprintf("shrink a finding for at most `TIME`, or 0 not to (default %v)", defaultShrinkTime), func(value string) (err error) {
		search.ShrinkTime, err = parseTime(value)
		return err
	})
	files := &storyFiles{}
	add := func(flag, usage string, write func(*story.Story, io.Writer) error) {
		cmd.Flags().Func(flag, usage, func(name string) error {
			if name == "-" {
				name = "/dev/stdout" // which the report leaves free
			}
			file, err := outfile.Reserve(name)
			*files = append(*files, storyFile{flag, file, write})
			return err
		})
	}
	add("html", "write a finding's story to `FILE`, as a timeline", (*story.Story).WriteHTML)
	add("json", "write it to `FILE` as JSON (- is stdout)", (*story.Story).WriteJSON)
	return files
}

// write only warns of what goes wrong, since the exit status is the finding's.
func (files storyFiles) write(told *story.Story) {
	for _, f := range files {
		var data bytes.Buffer
		err := errors.New("the run cannot be repeated, so it has no story")
		if told != nil {
			err = f.write(told, &data)
		}
		if err == nil {
			err = f.file.Write(data.Bytes())
		}
		if err != nil {
			fmt.Fprintf(os.Stderr, "tmrun: --%s: %v\n", f.flag, err)
		}
	}
}
