package program

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// DebianSysroot is where Debian's cross packages put ppc64le libraries.
const DebianSysroot = "/usr/powerpc64le-linux-gnu"

// GuestLoader is the dynamic loader of ppc64le glibc programs.
const GuestLoader = "/lib64/ld64.so.2"

// DefaultSysroot returns DebianSysroot if it is installed, and otherwise "".
func DefaultSysroot() string {
	if exists(DebianSysroot) {
		return DebianSysroot
	}
	return ""
}

// HasFile reports whether a guest that runs with sysroot finds path.
func HasFile(sysroot, path string) bool { return slices.ContainsFunc(inRoots(sysroot, path), exists) }

// crossPackages maps a library to the Debian package that puts it in DebianSysroot.
var crossPackages = map[string]string{
	"ld64.so.2": "libc6", "libc.so.6": "libc6", "libm.so.6": "libc6", "libdl.so.2": "libc6",
	"libpthread.so.0": "libc6", "librt.so.1": "libc6", "libresolv.so.2": "libc6", "libutil.so.1": "libc6",
	"libgcc_s.so.1": "libgcc-s1", "libstdc++.so.6": "libstdc++6", "libitm.so.1": "libitm1",
	"libatomic.so.1": "libatomic1", "libgomp.so.1": "libgomp1", "libquadmath.so.0": "libquadmath0",
	"libgfortran.so.5": "libgfortran5", "libasan.so.8": "libasan8", "libubsan.so.1": "libubsan1",
}

// waysToGet says how to come by a ppc64le library or loader.
func waysToGet(name, sysroot string) string {
	pkg, ok := crossPackages[filepath.Base(name)]
	switch {
	case !ok && filepath.IsAbs(name):
		return "give --sysroot a ppc64le root that has it, or link with -static"
	case !ok:
		return "add the directory of a ppc64le build to LD_LIBRARY_PATH, or give --sysroot a root that has one"
	case sysroot != "" && sysroot != DebianSysroot:
		return "add it to " + Quote(sysroot) + ", or drop --sysroot and install the Debian package " + pkg + "-ppc64el-cross"
	default:
		return "install the Debian package " + pkg + "-ppc64el-cross, or give --sysroot a root that has it"
	}
}

// CheckNative reports a missing dynamic loader, which Linux would blame on the
// program itself. Libraries are left to the loader, which knows this machine best.
func (p *Program) CheckNative() error {
	if p.Loader != "" && !exists(p.Loader) {
		return notFound(p.Path, "its dynamic loader %s is missing; install the C library that it was built for, or link with -static", Quote(p.Loader))
	}
	return nil
}

// CheckEmulated reports a loader or library that p would not find when run with
// sysroot and env. It looks in more places than the loader does, and keeps quiet
// when in doubt, so that it never refuses a program that would have run.
func (p *Program) CheckEmulated(sysroot string, env []string) error {
	if p.Loader == "" {
		return nil
	}
	if !HasFile(sysroot, p.Loader) {
		return notFound(p.Path, "its dynamic loader %s is missing; %s", Quote(p.Loader), waysToGet(p.Loader, sysroot))
	}
	if p.Loader != GuestLoader || lookupEnv(env, "LD_PRELOAD") != "" {
		return nil // other rules apply
	}
	search := librarySearch{sysroot: sysroot}
	if dirs := lookupEnv(env, "LD_LIBRARY_PATH"); dirs != "" {
		search.add(strings.Split(strings.ReplaceAll(dirs, ";", ":"), ":"), p.Path)
	}
	search.add(defaultLibraryDirs, p.Path)

	seen := map[string]bool{filepath.Base(p.Loader): true}
	for queue := []*Program{p}; len(queue) > 0; queue = queue[1:] {
		search.add(queue[0].libraryPath, queue[0].Path)
		for _, name := range queue[0].Needed {
			if seen[name] {
				continue
			}
			seen[name] = true
			if library := search.find(name); library != nil {
				queue = append(queue, library)
			} else if !search.loaderMayFind(name) {
				return notFound(p.Path, "the ppc64le library %s is missing; %s", Quote(name), waysToGet(name, sysroot))
			}
		}
	}
	return nil
}

var defaultLibraryDirs = []string{
	"/lib", "/lib64", "/usr/lib", "/usr/lib64", "/lib/powerpc64le-linux-gnu", "/usr/lib/powerpc64le-linux-gnu",
}

type librarySearch struct {
	sysroot    string
	dirs       []string
	incomplete bool // some directory has a name that only the loader can expand
}

// add adds dirs, in which $ORIGIN is the directory of the file user.
func (s *librarySearch) add(dirs []string, user string) {
	for _, dir := range dirs {
		if !strings.Contains(dir, "$") {
			s.dirs = append(s.dirs, dir)
			continue
		}
		resolved, _ := filepath.EvalSymlinks(user)
		for _, file := range []string{user, resolved} {
			origin := filepath.Dir(file)
			expanded := strings.NewReplacer("$ORIGIN", origin, "${ORIGIN}", origin).Replace(dir)
			s.dirs = append(s.dirs, expanded)
			s.incomplete = s.incomplete || strings.Contains(expanded, "$")
		}
	}
}

func (s *librarySearch) find(name string) *Program {
	dirs := s.dirs
	if strings.Contains(name, "/") {
		dirs = []string{""}
	}
	for _, dir := range dirs {
		for _, path := range inRoots(s.sysroot, filepath.Join(dir, name)) {
			file, size, err := openRegular(path)
			if err != nil {
				continue
			}
			library, _, err := readObject(path, file, size)
			file.Close()
			if err == nil && library.Arch == GuestArch {
				return library
			}
		}
	}
	return nil
}

// loaderMayFind reports whether name may be somewhere that find does not look:
// in a subdirectory for a processor model, or wherever the loader's cache says.
func (s *librarySearch) loaderMayFind(name string) bool {
	if s.incomplete || strings.Contains(name, "$") {
		return true
	}
	for _, dir := range s.dirs {
		for _, sub := range []string{"glibc-hwcaps/power9", "glibc-hwcaps/power10", "power8", "altivec", "tls"} {
			if HasFile(s.sysroot, filepath.Join(dir, sub, name)) {
				return true
			}
		}
	}
	for _, path := range inRoots(s.sysroot, "/etc/ld.so.cache") {
		cache, _ := os.ReadFile(path) // there need not be one
		for cached := range bytes.SplitSeq(cache, []byte{0}) {
			if bytes.HasSuffix(cached, []byte("/"+name)) && s.find(string(cached)) != nil {
				return true
			}
		}
	}
	return false
}

func lookupEnv(env []string, key string) string {
	for _, entry := range slices.Backward(env) {
		if value, ok := strings.CutPrefix(entry, key+"="); ok {
			return value
		}
	}
	return ""
}
