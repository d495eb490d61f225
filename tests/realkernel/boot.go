//go:build linux

package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/powertm/powertm/internal/testenv"
)

const (
	socketVariable = "REALKERNEL_SOCKET"
	sysroot        = "/usr/powerpc64le-linux-gnu"
	bootLimit      = 5 * time.Minute
)

// modules are the drivers of the serial port and the shared directories, each after those that it needs.
var modules = []string{
	"virtio_ring.ko", "virtio.ko", "virtio_pci_modern_dev.ko", "virtio_pci_legacy_dev.ko", "virtio_pci.ko", "virtio_console.ko",
	"netfs.ko", "fscache.ko", "9pnet.ko", "9pnet_virtio.ko", "9p.ko",
}

// boot runs a command beside a new machine, and returns its exit code.
func boot(packageDir, initProgram string, command []string) (int, error) {
	kernels, _ := filepath.Glob(filepath.Join(packageDir, "boot/vmlinu*"))
	if len(kernels) != 1 {
		return 0, fmt.Errorf("%s/boot should hold one kernel; unpack a linux-image package there with dpkg-deb -x", packageDir)
	}
	// An interrupt ends the command, and leaves us to clear up.
	ctx, release := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	defer release()
	scratch, err := os.MkdirTemp("", "realkernel")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(scratch)
	here, badDir := os.Getwd()
	self, badSelf := os.Executable()
	shared, initrd, socket := filepath.Join(scratch, "tmp"), filepath.Join(scratch, "initrd"), filepath.Join(scratch, "port")
	shares := []string{here, sysroot, shared}
	if err := errors.Join(badDir, badSelf, os.Mkdir(shared, 0o700), writeInitrd(initrd, packageDir, initProgram, shares)); err != nil {
		return 0, err
	}

	escape := strings.NewReplacer(",", ",,").Replace
	qemu := exec.Command("qemu-system-ppc64", "-nodefaults", "-nic", "none", "-display", "none", "-no-reboot", "-serial", "stdio",
		// Its small firmware boots in a moment. The rest turn off what only KVM has.
		"-machine", "pseries,x-vof=on,cap-cfpc=broken,cap-sbbc=broken,cap-ibs=broken,cap-ccf-assist=off",
		"-cpu", "power8", "-smp", "2", "-m", "2G", "-kernel", kernels[0], "-initrd", initrd, "-append", "console=hvc0 quiet panic=-1",
		"-device", "virtio-serial-pci", "-device", "virtserialport,chardev=port", "-chardev", "socket,id=port,server=on,wait=off,path="+escape(socket))
	for i, dir := range shares {
		qemu.Args = append(qemu.Args, "-virtfs",
			fmt.Sprintf("local,security_model=none,multidevs=remap,mount_tag=share%d,path=%s", i, escape(dir)))
		if dir != shared {
			qemu.Args[len(qemu.Args)-1] += ",readonly=on"
		}
	}
	stop, err := startMachine(qemu)
	if err != nil {
		return 0, err
	}
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	cmd.Env = append(os.Environ(), socketVariable+"="+socket, testenv.RealKernelVariable+"="+self, "TMPDIR="+shared, "GOTMPDIR="+shared)
	err = cmd.Run()
	if console := stop(); strings.Contains(console, "Oops") || strings.Contains(console, "kernel BUG") || strings.Contains(console, "Kernel panic") {
		return 0, errors.New("the kernel has crashed:\n" + console)
	}
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return exit.ExitCode(), nil
	}
	return 0, err
}

// startMachine returns once the machine takes jobs. stop ends it, and returns what its console said.
func startMachine(qemu *exec.Cmd) (stop func() string, err error) {
	output, err := qemu.StdoutPipe()
	if err != nil {
		return nil, err
	}
	qemu.Stderr, qemu.SysProcAttr = qemu.Stdout, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := qemu.Start(); err != nil {
		return nil, fmt.Errorf("%w; install qemu-system-ppc", err)
	}
	var console strings.Builder
	ready, ended := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(ended)
		for lines := bufio.NewScanner(output); lines.Scan(); {
			if fmt.Fprintln(&console, lines.Text()); strings.Contains(lines.Text(), readyLine) {
				close(ready)
			}
		}
	}()
	stop = func() string {
		_ = qemu.Process.Kill() // it may have ended
		<-ended
		_ = qemu.Wait()
		return console.String()
	}
	select {
	case <-ready:
		return stop, nil
	case <-ended:
	case <-time.After(bootLimit):
	}
	return nil, errors.New("the machine did not boot:\n" + stop())
}

// writeInitrd makes the machine's first file system, as a cpio archive of the "newc" kind.
func writeInitrd(path, packageDir, initProgram string, shares []string) error {
	var archive bytes.Buffer
	add := func(name string, mode int, data []byte) {
		name = strings.TrimPrefix(name, "/") + "\x00"
		archive.WriteString("070701")
		// The inode, mode, owner, group, links, time, size, four device numbers, the name's size and a checksum.
		for _, field := range []int{archive.Len(), mode, 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(name), 0} {
			fmt.Fprintf(&archive, "%08x", field)
		}
		for _, part := range [][]byte{[]byte(name), data} {
			archive.Write(part)
			archive.Write(make([]byte, -archive.Len()&3))
		}
	}
	addFile := func(name, from string) error {
		data, err := os.ReadFile(from)
		add(name, syscall.S_IFREG|0o755, data)
		return err
	}
	add(modulesDir, syscall.S_IFDIR|0o755, nil)
	add("/boot", syscall.S_IFDIR|0o755, nil)
	add(sharesFile, syscall.S_IFREG|0o644, []byte(strings.Join(shares, "\n")))
	err := errors.Join(addFile("/init", initProgram), filepath.WalkDir(packageDir, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case slices.Contains(modules, entry.Name()):
			return addFile(modulesDir+"/"+entry.Name(), path)
		case strings.HasPrefix(entry.Name(), "config-"):
			return addFile("/boot/"+entry.Name(), path)
		}
		return nil
	}))
	add("TRAILER!!!", 0, nil)
	return errors.Join(err, os.WriteFile(path, archive.Bytes(), 0o600))
}
