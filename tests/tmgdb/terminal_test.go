package tmgdb_test

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/testenv"
)

// A live process is one that a test talks to while it runs.
type live struct {
	t             *testing.T
	cmd           *exec.Cmd
	input, output *os.File
	unread        string
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// start runs cmd on pipes.
func start(t *testing.T, cmd *exec.Cmd) *live {
	stdin, input, err := os.Pipe()
	must(t, err)
	output, stdout, err := os.Pipe()
	must(t, err)
	return (&live{t: t, cmd: cmd, input: input, output: output}).start(stdin, stdout)
}

// startOnTerminal runs cmd on a terminal of its own.
func startOnTerminal(t *testing.T, cmd *exec.Cmd) *live {
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	must(t, err)
	must(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	must(t, unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: 80}))
	number, err := unix.IoctlGetUint32(fd, unix.TIOCGPTN)
	must(t, err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	master := os.NewFile(uintptr(fd), "terminal")
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	cmd.Env = append(cmd.Environ(), "TERM=xterm")
	return (&live{t: t, cmd: cmd, input: master, output: master}).start(terminal, terminal)
}

func (s *live) start(stdin, stdout *os.File) *live {
	s.cmd.Stdin, s.cmd.Stdout, s.cmd.Stderr = stdin, stdout, stdout
	must(s.t, s.cmd.Start())
	stdin.Close()
	stdout.Close()
	s.t.Cleanup(func() {
		_ = s.cmd.Process.Kill() // it has usually ended
		_ = s.cmd.Wait()
		s.input.Close()
		s.output.Close()
	})
	return s
}

func (s *live) send(text string) {
	s.t.Helper()
	_, err := s.input.WriteString(text)
	must(s.t, err)
}

func (s *live) signal(sig os.Signal) { must(s.t, s.cmd.Process.Signal(sig)) }

// await reads up to the end of text, and returns what came before it.
func (s *live) await(text string) string {
	s.t.Helper()
	must(s.t, s.output.SetReadDeadline(time.Now().Add(2*time.Minute)))
	for b := make([]byte, 4096); ; {
		if before, after, found := strings.Cut(s.unread, text); found {
			s.unread = after
			return before
		}
		n, err := s.output.Read(b)
		if s.unread += string(b[:n]); err != nil {
			s.t.Fatalf("no %q came (%v) in:\n%s", text, err, s.unread)
		}
	}
}

// enter types keys at the next prompt, and waits for each of the texts.
func (s *live) enter(keys string, texts ...string) {
	s.t.Helper()
	s.await(prompt)
	s.send(keys)
	for _, text := range texts {
		s.await(text)
	}
}

func TestEditingAtATerminal(t *testing.T) {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	argv := debug(t, "--engine", "emulate", buildValues(t, crossCompiler(t)))
	s := startOnTerminal(t, exec.Command(argv[0], argv[1:]...))
	s.enter("tbr\tfactor\t\r", "Temporary breakpoint 1 at")
	s.enter("half a line", "half a line") // once it echoes, Ctrl-C is a key and not a signal
	s.send("\x03")
	s.await("Quit")
	s.enter("run\r", "factorial (n=4)")
	s.enter("p head.ne\t\r", "<tail>")
	s.enter("info foot\t\r", "not in a transaction")
	s.enter("rint 6*7\x01p\r", "= 42")
	s.enter("quit\r", "Quit anyway? (y or n) ")
	s.send("\t\x15n\r")
	s.await("Not confirmed.")
	s.enter("\x04", "Quit anyway? (y or n) ")
	s.send("y\r")
	must(t, s.cmd.Wait())

	s = startOnTerminal(t, exec.Command(argv[0], argv[1:]...))
	s.enter("\x1b[A\x1b[A\r", "$1 = 42")
}

// testInterrupt types Ctrl-C at a program that is busy, and at one that sleeps.
func testInterrupt(t *testing.T, args ...string) {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	argv := debug(t, args...)
	s := startOnTerminal(t, exec.Command(argv[0], argv[1:]...))
	for _, mode := range []string{"spin", "sleep"} {
		s.enter("run "+mode+"\r", "waiting")
		s.send("\x03")
		s.await("Program received signal SIGINT, Interrupt.")
		s.enter("set var stop = 1\r", "\n")
		s.enter("continue\r", "result 50", "exited normally")
	}
}

func TestInterruptOnTheEmulator(t *testing.T) {
	testInterrupt(t, "--engine", "emulate", buildValues(t, crossCompiler(t)))
}

func TestClocksStandStillAtAStop(t *testing.T) {
	testenv.Slow(t)
	const pause = 1500 * time.Millisecond
	s := start(t, exec.Command(testenv.Command(t, "tmgdb"), "--engine", "emulate", buildValues(t, crossCompiler(t))))
	s.send("break twice\nrun clock\n")
	s.await("Breakpoint 1, twice")
	time.Sleep(pause)
	s.send("continue\n")
	took, err := strconv.Atoi(regexp.MustCompile(`\d+$`).FindString(s.await(" ms\n")))
	if err != nil || time.Duration(took)*time.Millisecond >= pause {
		t.Fatalf("the program saw %d ms pass during a stop of %v (%v)", took, pause, err)
	}
}
