package files

import (
	"errors"
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

func TestSysroot(t *testing.T) {
	sysroot, host := tempDir(t), tempDir(t)
	for _, name := range []string{"/both", "/bin/both", "/dir/host-only"} {
		writeFile(host+name, "host", 0o644)
	}
	for _, name := range []string{"/both", "/bin/both", "/bin/only", "/dir/only", "/lib/only"} {
		writeFile(sysroot+host+name, "sysroot", 0o644)
	}
	check(os.Symlink(host+"/lib", sysroot+host+"/absolute"))
	check(os.Symlink("../../../../../../../../../../../.."+host+"/both", sysroot+host+"/climbing"))
	check(os.Symlink("loop", sysroot+host+"/loop"))
	task := newTask(t, sysroot, nil)

	for name, want := range map[string]string{
		"/both": "sysroot", "/dir/only": "sysroot", "/dir/host-only": "host",
		"/bin/both": "host", "/bin/only": "sysroot",
		"/absolute/only": "sysroot", "/climbing": "sysroot", "/lib/../both": "sysroot",
	} {
		if got := task.readFile(host + name); got != want {
			t.Errorf("%s is the %s's, want the %s's", name, got, want)
		}
	}
	for dir, want := range map[string]string{"/dir": host, "/lib": sysroot + host} {
		if got := task.table.Path(task.do("open", task.text(host+dir), oDirectory)); got != want+dir {
			t.Errorf("%s is %s, want %s", dir, got, want+dir)
		}
	}
	task.refuse(unix.ENOENT, "open", task.text(host+"/loop"), unix.O_RDONLY)

	// Nothing that writes sees the sysroot.
	task.refuse(unix.ENOENT, "open", task.text(host+"/dir/only"), unix.O_WRONLY)
	task.refuse(unix.ENOENT, "chmod", task.text(host+"/dir/only"), 0)
	task.do("truncate", task.text(host+"/both"), 0)
	task.do("unlink", task.text(host+"/both"))
	if got := task.readFile(host + "/both"); got != "sysroot" {
		t.Errorf("the sysroot's file now holds %q", got)
	}
}

func TestGeneratedFiles(t *testing.T) {
	task := newTask(t, "", nil)
	writeFile(task.dir+"/program", "code", 0o755)
	task.virtual = map[string]VirtualFile{
		"/proc/cpuinfo":      {Data: []byte("POWER8")},
		"/proc/self/environ": {},
		"/proc/self/exe":     {Link: task.dir + "/program"},
	}
	for path, want := range map[string]string{
		"/proc/cpuinfo": "POWER8", "/proc/self/../cpuinfo": "POWER8", "/proc/77/environ": "", "/proc/77/exe": "code",
	} {
		if got := task.readFile(path); got != want {
			t.Errorf("%s holds %q, want %q", path, got, want)
		}
	}
	if got := task.fetch("readlink", task.text("/proc/self/exe")); got != task.dir+"/program" {
		t.Errorf("exe links to %q", got)
	}
	if got := task.readFile("/dev/urandom"); got[:4] != "rrrr" {
		t.Errorf("/dev/urandom gave %q, not the task's bytes", got[:4])
	}
	task.refuse(unix.EACCES, "open", task.text("/proc/cpuinfo"), unix.O_WRONLY)
	task.refuse(unix.ENOENT, "open", task.text("/proc/self/mem"), unix.O_RDONLY)
}

func TestOpenExecutable(t *testing.T) {
	task := newTask(t, "", nil)
	program := task.dir + "/program"
	writeFile(program, "code", 0o755)
	writeFile(task.dir+"/data", "", 0o644)
	check(os.Symlink("program", task.dir+"/link"))
	check(unix.Mkfifo(task.dir+"/fifo", 0o755))
	task.virtual = map[string]VirtualFile{"/proc/self/exe": {Link: program}}
	fd := task.do("open", task.text("program"), unix.O_PATH)

	for _, test := range []struct {
		dirfd int
		path  string
		flags int
		want  error
	}{
		{unix.AT_FDCWD, "link", 0, nil},
		{unix.AT_FDCWD, "/proc/self/exe", 0, nil},
		{fd, "", unix.AT_EMPTY_PATH, nil},
		{fd, "", 0, unix.ENOENT},
		{9, "program", 0, unix.EBADF},
		{unix.AT_FDCWD, "link", unix.AT_SYMLINK_NOFOLLOW, unix.ELOOP},
		{unix.AT_FDCWD, "data", 0, unix.EACCES},
		{unix.AT_FDCWD, "fifo", 0, unix.EACCES},
		{unix.AT_FDCWD, ".", 0, unix.EACCES},
		{unix.AT_FDCWD, "program", 1, unix.EINVAL},
	} {
		host, path, err := OpenExecutable(task, test.dirfd, test.path, test.flags)
		if !errors.Is(err, test.want) {
			t.Errorf("%+v: %v", test, err)
		}
		if err == nil {
			if n, _ := unix.Read(host, make([]byte, 8)); n != len("code") || path != program {
				t.Errorf("%+v: read %d bytes of %s", test, n, path)
			}
			unix.Close(host)
		}
	}
}

func TestTheHostKeepsItsDirectoryAndUmask(t *testing.T) {
	dir := must(os.Getwd())
	task := newTask(t, "", nil)
	umask := task.do("umask", 0)
	task.do("mkdir", task.text("d"), 0o777)
	task.do("chdir", task.text("d"))
	if got := must(os.Stat(must(task.fs.Dir()))).Mode().Perm(); got != 0o777 {
		t.Errorf("the guest's directory has mode %o", got)
	}
	if got := unix.Umask(umask); got != umask || must(os.Getwd()) != dir {
		t.Errorf("the host has umask %o in %s, want %o in %s", got, must(os.Getwd()), umask, dir)
	}
}
