package hostexec

import (
	"bytes"
	"encoding/base64"
	"encoding/gob"
	"fmt"
	"io"
	"os"
	"path"
	"strconv"
	"strings"
)

const (
	ownExecutable = "/proc/self/exe"
	// keeperName is a keeper's argv[0].
	keeperName = "tmrun: keeper"
	// guestFlag is the argument on the #! line of a letter.
	guestFlag = "--started-by-keeper"
)

// A Guest is what a watched program tried to exec.
type Guest struct {
	Path     string
	Args     []string // all of argv
	Settings []byte
}

var mainWasCalled bool

// Main must be the first thing that a command does, if it wants its host programs
// watched. In a keeper it does not return. It returns a Guest if this process is
// to run that, and ignore its command line.
func Main() (*Guest, error) {
	mainWasCalled = true
	switch args := os.Args; {
	case len(args) == 2 && args[0] == keeperName:
		fd, _ := strconv.Atoi(args[1])
		keep(os.NewFile(uintptr(fd), "tmrun"))
		os.Exit(0)
	case len(args) > 2 && args[1] == guestFlag:
		return readLetter(args[2], args[3:])
	}
	return nil, nil
}

// letter returns the script that a caller is made to exec. Linux passes all of its
// arguments but the first on to the interpreter, which is this executable, open as
// descriptor self. So nothing has to be written into the caller's memory.
func (g *Guest) letter(self int) []byte {
	text := bytes.NewBufferString(fmt.Sprintf("#!/proc/self/fd/%d %s\n", self, guestFlag))
	_ = gob.NewEncoder(text).Encode(g) // no type here can fail
	return text.Bytes()
}

// readLetter reads and closes the descriptor that Linux names as /dev/fd/N.
func readLetter(name string, args []string) (*Guest, error) {
	fd, err := strconv.Atoi(path.Base(name))
	if err != nil {
		return nil, fmt.Errorf("%s is for tmrun's own use", guestFlag)
	}
	file := os.NewFile(uintptr(fd), name)
	defer file.Close()
	const longest = 1 << 20
	text, _ := io.ReadAll(io.NewSectionReader(file, 0, longest)) // Decode complains of what is missing
	_, body, _ := bytes.Cut(text, []byte("\n"))
	var g Guest
	if err := gob.NewDecoder(bytes.NewReader(body)).Decode(&g); err != nil {
		return nil, fmt.Errorf("%s is for tmrun's own use: %w", guestFlag, err)
	}
	g.Args = append(g.Args, args...)
	return &g, nil
}

// A keeper has its Watch in its environment, where an outer keeper can read it and
// other users cannot.
const watchKey = "WATCH="

func (w *Watch) environment() []string {
	var data bytes.Buffer
	_ = gob.NewEncoder(&data).Encode(w)                                                                     // which leaves out Warn
	return []string{watchKey + base64.StdEncoding.EncodeToString(data.Bytes()), "GOMAXPROCS=4", "GOGC=off"} // see keeper.spawn
}

func watchIn(environment []string) (w Watch) {
	for _, entry := range environment {
		if text, ok := strings.CutPrefix(entry, watchKey); ok {
			// A guest refuses settings that are missing.
			_ = gob.NewDecoder(base64.NewDecoder(base64.StdEncoding, strings.NewReader(text))).Decode(&w)
		}
	}
	return w
}
