package console

import (
	"errors"
	"os"
	"strings"
)

// A redirect says which file a standard stream is.
type redirect struct {
	path  string // "" for standard output, as in 2>&1
	flags int
}

// splitArguments reads words and redirections as a shell would, but expands nothing.
func splitArguments(text string) (words []string, redirects map[int]redirect, err error) {
	const create = os.O_WRONLY | os.O_CREATE
	operators := []struct {
		text      string
		fd, flags int
	}{
		{"<", 0, os.O_RDONLY}, {">>", 1, create | os.O_APPEND}, {">", 1, create | os.O_TRUNC},
		{"2>>", 2, create | os.O_APPEND}, {"2>", 2, create | os.O_TRUNC},
	}
	redirects = map[int]redirect{}
next:
	for text = strings.TrimSpace(text); text != "" && err == nil; text = strings.TrimSpace(text) {
		var word string
		if rest, ok := strings.CutPrefix(text, "2>&1"); ok {
			redirects[2], text = redirect{}, rest
			continue
		}
		for _, op := range operators {
			if rest, ok := strings.CutPrefix(text, op.text); ok {
				if word, text, err = cutQuoted(strings.TrimSpace(rest)); word == "" && err == nil {
					err = errors.New("a file name must follow " + op.text)
				}
				redirects[op.fd] = redirect{word, op.flags}
				continue next
			}
		}
		word, text, err = cutQuoted(text)
		words = append(words, word)
	}
	return words, redirects, err
}

func cutQuoted(text string) (word, rest string, err error) {
	var b strings.Builder
	var quote byte
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == quote:
			quote = 0
		case quote == 0 && (c == '"' || c == '\''):
			quote = c
		case quote == 0 && strings.IndexByte(" \t<>", c) >= 0:
			return b.String(), text[i:], nil
		case c == '\\' && i+1 < len(text) && (quote == 0 || quote == '"' && strings.IndexByte(`"\`, text[i+1]) >= 0):
			i++
			b.WriteByte(text[i])
		default:
			b.WriteByte(c)
		}
	}
	if quote != 0 {
		return "", "", errors.New("a quote is not closed")
	}
	return b.String(), "", nil
}

// openStreams returns a program's standard streams, and a way to close those that it opened.
func openStreams(redirects map[int]redirect) (streams [3]*os.File, closeAll func(), err error) {
	streams = [3]*os.File{os.Stdin, os.Stdout, os.Stderr}
	var opened []*os.File
	closeAll = func() {
		for _, file := range opened {
			file.Close()
		}
	}
	for fd := range streams {
		switch r, ok := redirects[fd]; {
		case !ok:
		case r.path == "":
			streams[fd] = streams[1]
		default:
			if streams[fd], err = os.OpenFile(r.path, r.flags, 0o666); err != nil {
				closeAll()
				return streams, nil, plainPathError(err)
			}
			opened = append(opened, streams[fd])
		}
	}
	return streams, closeAll, nil
}
