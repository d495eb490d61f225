package files

import (
	"fmt"
	"path/filepath"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

// An FS is a guest's view of the file system: what CLONE_FS shares.
type FS struct {
	refs    int
	cwd     *file
	umask   uint32
	sysroot string // absolute, or empty for none
	whole   bool   // see PreferSysroot
}

// NewFS returns a view from the directory dir, with the host's umask. The files
// under sysroot, unless that is empty, show through the host's.
func NewFS(dir, sysroot string) (*FS, error) {
	if dir == "" {
		dir = "."
	}
	if sysroot != "" {
		absolute, err := filepath.Abs(sysroot)
		if err != nil {
			return nil, fmt.Errorf("sysroot %s: %w", sysroot, err)
		}
		sysroot = strings.TrimSuffix(absolute, "/")
	}
	cwd, err := openDirectory(location{dir: unix.AT_FDCWD, path: dir, name: specialName(dir)})
	if err != nil {
		return nil, fmt.Errorf("working directory %s: %w", dir, err)
	}
	hostUmask.Lock()
	defer hostUmask.Unlock()
	umask := unix.Umask(0o077)
	unix.Umask(umask)
	return &FS{refs: 1, cwd: cwd, umask: uint32(umask), sysroot: sysroot}, nil
}

// Share adds a reference, as CLONE_FS does.
func (fs *FS) Share() *FS {
	fs.refs++
	return fs
}

// Fork returns a copy.
func (fs *FS) Fork() *FS {
	return &FS{refs: 1, cwd: fs.cwd.hold(), umask: fs.umask, sysroot: fs.sysroot, whole: fs.whole}
}

// Release drops a reference.
func (fs *FS) Release() {
	if fs.refs--; fs.refs == 0 {
		fs.cwd.drop()
	}
}

// Dir returns the host's path for the working directory.
func (fs *FS) Dir() (string, error) {
	dir, err := readLink(unix.AT_FDCWD, hostLink(fs.cwd.host))
	if err != nil {
		return "", err
	}
	if strings.HasSuffix(dir, " (deleted)") {
		var st unix.Stat_t
		if err := unix.Lstat(dir, &st); err != nil || (inode{st.Dev, st.Ino}) != fs.cwd.inode {
			return "", unix.ENOENT
		}
	}
	return dir, nil
}

// DirLink returns a path by which the host and its new child reach the working
// directory, even if that has been removed or its parents may not be searched.
func (fs *FS) DirLink() string { return hostLink(fs.cwd.host) }

// Umask returns the mode bits that new files do not get.
func (fs *FS) Umask() uint32 { return fs.umask }

// hostUmask is held while the process has another umask than its own. Unlike all
// else here, the umask is shared with any other machine in the process.
var hostUmask sync.Mutex

// creating makes a host call under the guest's umask. Masking the mode instead
// would leave the host's umask in force, and would override default ACLs.
func (fs *FS) creating(call func() error) error {
	hostUmask.Lock()
	defer hostUmask.Unlock()
	defer unix.Umask(unix.Umask(int(fs.umask)))
	return call()
}

func openDirectory(l location) (*file, error) {
	host, err := l.open(unix.O_PATH|unix.O_DIRECTORY, 0)
	if err != nil {
		return nil, err
	}
	dir, err := adopt(host)
	if err != nil {
		return nil, err
	}
	dir.nameDirectory(l)
	return dir, nil
}

func (fs *FS) changeDir(l location) error {
	dir, err := openDirectory(l)
	if err != nil {
		return err
	}
	// O_PATH needs no permission, but a look-up inside needs what chdir does.
	if err := unix.Fstatat(dir.host, ".", new(unix.Stat_t), 0); err != nil {
		dir.drop()
		return err
	}
	fs.cwd.drop()
	fs.cwd = dir
	return nil
}

func sysChdir(t Task, a abi.Args) (uint64, error) {
	return 0, withPath(t, unix.AT_FDCWD, a[0], follow, t.FS().changeDir)
}

func sysFchdir(t Task, f *file, _ abi.Args) (uint64, error) {
	return 0, t.FS().changeDir(location{dir: f.host, path: ".", name: f.name, sysrootDir: f.sysrootDir})
}

func sysGetcwd(t Task, a abi.Args) (uint64, error) {
	dir, err := t.FS().cwd.name, error(nil)
	if dir == "" {
		dir, err = t.FS().Dir()
	}
	if err != nil {
		return 0, err
	}
	if uint64(len(dir)) >= a[1] {
		return 0, unix.ERANGE
	}
	return result(len(dir)+1, t.CopyOut(a[0], []byte(dir+"\x00")))
}

func sysUmask(t Task, a abi.Args) (uint64, error) {
	old := t.FS().umask
	t.FS().umask = uint32(a[0]) & 0o777
	return uint64(old), nil
}
