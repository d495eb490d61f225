package program

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/powertm/powertm/internal/testenv"
)

// A testELF is a ppc64le file with one loadable segment, mapped at address 0.
type testELF struct {
	Header   elf.Header64
	Segments [3]elf.Prog64
	Dynamic  [6]elf.Dyn64
	Strings  [256]byte
}

// newELF returns a program with the given loader, library path and libraries.
func newELF(loader, runpath string, needed ...string) *testELF {
	f := &testELF{}
	size := uint64(binary.Size(f))
	table := size - uint64(len(f.Strings))
	f.Header = elf.Header64{
		Type: uint16(elf.ET_DYN), Machine: uint16(elf.EM_PPC64), Entry: 1,
		Phoff: 64, Phentsize: 56, Phnum: uint16(len(f.Segments)),
	}
	copy(f.Header.Ident[:], elf.ELFMAG+"\x02\x01\x01")
	f.Segments[0] = elf.Prog64{Type: uint32(elf.PT_LOAD), Filesz: size}
	if loader == "" {
		return f
	}
	dynamicSize := uint64(binary.Size(f.Dynamic))
	f.Segments[1] = elf.Prog64{Type: uint32(elf.PT_INTERP), Off: table}
	f.Segments[2] = elf.Prog64{Type: uint32(elf.PT_DYNAMIC), Off: table - dynamicSize, Filesz: dynamicSize}
	f.Dynamic[0] = elf.Dyn64{Tag: int64(elf.DT_STRTAB), Val: table}
	text := loader + "\x00"
	for i, name := range append([]string{runpath}, needed...) {
		f.Dynamic[1+i] = elf.Dyn64{Tag: int64(elf.DT_NEEDED), Val: uint64(len(text))}
		text += name + "\x00"
	}
	f.Dynamic[1].Tag = int64(elf.DT_RUNPATH)
	copy(f.Strings[:], text)
	return f
}

func (f *testELF) String() string {
	data, _ := binary.Append(nil, binary.LittleEndian, f)
	return string(data)
}

func patched(change func(*testELF)) string {
	f := newELF(GuestLoader, "/none", "libc.so.6")
	change(f)
	return f.String()
}

var static = newELF("", "").String()

func writeFiles(t *testing.T, files map[string]string) {
	t.Helper()
	for name, data := range files {
		if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o755), os.WriteFile(name, []byte(data), 0o755)); err != nil {
			t.Fatal(err)
		}
	}
}

func wantError(t *testing.T, err error, missing bool, want string) {
	t.Helper()
	var got *Error
	if !errors.As(err, &got) || got.Missing != missing || !strings.Contains(got.Error(), want) || strings.ContainsAny(got.Error(), "\n\r\x1b") {
		t.Errorf("got %#v, want one line with %q and Missing = %t", err, want, missing)
	}
}

var badFiles = []struct{ data, want string }{
	{"", "empty"},
	{"\x7fE", "truncated"},
	{static[:100], "truncated"},
	{static[:len(static)-1], "truncated: it has 583 bytes and needs at least 584"},
	{patched(func(f *testELF) { f.Header.Machine = uint16(elf.EM_S390) }), "a program for s390"},
	{patched(func(f *testELF) { f.Header.Machine = 999 }), "ELF machine 999"},
	{patched(func(f *testELF) { f.Header.Ident[elf.EI_CLASS] = 1 }), "a 32-bit program for POWER"},
	{patched(func(f *testELF) { f.Header.Ident[elf.EI_DATA], f.Header.Machine = 2, 21<<8 }), "a big-endian program for POWER"},
	{patched(func(f *testELF) { f.Header.Ident[elf.EI_DATA] = 9 }), "damaged"},
	{patched(func(f *testELF) { f.Header.Type = uint16(elf.ET_REL) }), "object file"},
	{patched(func(f *testELF) { f.Header.Type = uint16(elf.ET_CORE) }), "core dump"},
	{patched(func(f *testELF) { f.Header.Entry = 0 }), "shared library"},
	{patched(func(f *testELF) { f.Header.Phnum = 0xffff }), "damaged"},
	{patched(func(f *testELF) { f.Segments[0].Off = 1<<64 - 1 }), "damaged"},
	{patched(func(f *testELF) { f.Dynamic[0].Val = 1 << 40 }), "damaged"},
	{"MZ\x90", "Windows"},
	{"echo hello\n", "start it with a #! line"},
	{"#!\n", "names no interpreter"},
	{"#!/bin/sh\r\n", "Windows line endings"},
	{"\ufeff#!/bin/sh\n", "byte-order mark"},
	{"#!./bad\n", "loop"},
}

func TestBadFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, test := range badFiles {
		writeFiles(t, map[string]string{"bad": test.data})
		_, err := Resolve([]string{"./bad"}, Options{})
		wantError(t, err, false, test.want)
	}
}

func TestResolve(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	t.Setenv("PATH", dir+"/bin")
	writeFiles(t, map[string]string{
		"bin/both": static, "both": static, "here": static, "root/opt/guest-shell": static,
		"script": "#! ./here  -a -b \n", "nested": "#!./script", "rooted": "#!/opt/guest-shell\n",
	})
	for name, want := range map[string][]string{ // the path, and then argv
		"both":     {dir + "/bin/both", "both", "x"},
		"here":     {"here", "here", "x"},
		"./nested": {"./here", "./here", "-a -b", "./script", "./nested", "x"},
		"./rooted": {"root/opt/guest-shell", "/opt/guest-shell", "./rooted", "x"},
	} {
		p, err := Resolve([]string{name, "x"}, Options{Sysroot: "root"})
		if err != nil || p.Path != want[0] || !slices.Equal(p.Args, want[1:]) {
			t.Errorf("%s: got %+v, %v; want %q", name, p, err, want)
		}
	}
	for name, want := range map[string]string{
		"": "not found", "absent": "not found on PATH", "./absent": "no such file", "./\x1b[2J": `"./\x1b[2J"`,
		"./rooted": "its interpreter /opt/guest-shell is missing",
	} {
		_, err := Resolve([]string{name}, Options{})
		wantError(t, err, true, want)
	}
}

func TestCheckEmulated(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	library := func(needed ...string) string { return newELF(GuestLoader, "/none", needed...).String() }
	writeFiles(t, map[string]string{
		"root" + GuestLoader:     static,
		"root/lib/libplain.so":   library("ld64.so.2", "libplain.so"),
		"root/lib/libneedy.so":   library("libabsent.so"),
		"root/lib/libforeign.so": patched(func(f *testELF) { f.Header.Machine = uint16(elf.EM_S390) }),
		"root/opt/libcached.so":  library(),
		"root/etc/ld.so.cache":   "\x00/opt/libcached.so\x00",
		"private/libprivate.so":  library(),
	})
	for _, test := range []struct {
		program   *testELF
		env, want string
	}{
		{newELF("", ""), "", ""},
		{newELF(GuestLoader, "/none", "libplain.so", "libcached.so"), "", ""},
		{newELF(GuestLoader, "$ORIGIN/private", "libprivate.so"), "", ""},
		{newELF(GuestLoader, "/$PLATFORM", "libabsent.so"), "", ""},
		{newELF(GuestLoader, "/none", "libprivate.so"), "LD_LIBRARY_PATH=/none:private", ""},
		{newELF(GuestLoader, "/none", "libprivate.so"), "", "libprivate.so is missing; add the directory"},
		{newELF(GuestLoader, "/none", "libneedy.so"), "", "libabsent.so is missing"},
		{newELF(GuestLoader, "/none", "libforeign.so"), "", "libforeign.so is missing"},
		{newELF("/none/ld64.so.2", ""), "", "libc6-ppc64el-cross"},
		{newELF("/lib/ld-\x1b.so", ""), "", "link with -static"},
	} {
		writeFiles(t, map[string]string{"program": test.program.String()})
		p, err := Resolve([]string{"./program"}, Options{})
		if err != nil {
			t.Fatal(err)
		}
		if err := p.CheckEmulated(dir+"/root", []string{test.env}); test.want != "" {
			wantError(t, err, true, test.want)
		} else if err != nil {
			t.Error(err)
		}
	}
}

// A distribution's root is full of absolute links, which mean places in that root.
func TestLinksStayInTheSysroot(t *testing.T) {
	root := t.TempDir()
	t.Chdir(root)
	writeFiles(t, map[string]string{
		"opt/loader": static, "opt/library": static, "lib64/.keep": "",
		"bin/sh": newELF(GuestLoader, "/none", "liblinked.so").String(),
	})
	for link, target := range map[string]string{"." + GuestLoader: "/opt/loader", "lib64/liblinked.so": "/opt/library", "bin/alias": "/bin/sh"} {
		if err := os.Symlink(target, link); err != nil {
			t.Fatal(err)
		}
	}
	p, err := Resolve([]string{"bin/alias"}, Options{Sysroot: root})
	if err == nil {
		err = p.CheckEmulated(root, nil)
	}
	if err != nil || p.Path != root+"/bin/sh" || p.Args[0] != "bin/alias" {
		t.Errorf("got %+v, %v", p, err)
	}
}

func FuzzReadExecutable(f *testing.F) {
	testenv.LimitMinimizing(f)
	f.Add([]byte(patched(func(*testELF) {})))
	for _, test := range badFiles {
		f.Add([]byte(test.data))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := readExecutable("file", bytes.NewReader(data), int64(len(data))); err != nil {
			wantError(t, err, false, "; ") // the cause, and then the way out
		}
	})
}
