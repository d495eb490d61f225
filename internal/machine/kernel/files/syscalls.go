package files

import (
	"encoding/binary"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/powertm/powertm/internal/machine/kernel/abi"
)

type (
	handler = func(Task, abi.Args) (uint64, error)
	// A fileHandler is a call whose first argument is a descriptor.
	fileHandler = func(Task, *file, abi.Args) (uint64, error)
)

// onFile looks up the first argument, and holds its file during the call.
func onFile(h fileHandler) handler {
	return func(t Task, a abi.Args) (uint64, error) {
		f, err := t.Files().get(a.Int(0))
		if err != nil {
			return 0, err
		}
		defer f.hold().drop()
		return h(t, f, a)
	}
}

func onSocket(h fileHandler) handler {
	return onFile(func(t Task, f *file, a abi.Args) (uint64, error) {
		if f.pathOnly() {
			return 0, unix.EBADF
		}
		if f.kind != kindSocket {
			return 0, unix.ENOTSOCK
		}
		return h(t, f, a)
	})
}

// An operand is an argument of a newer call, made from those of an older one.
type operand func(abi.Args) uint64

func arg(i int) operand       { return func(a abi.Args) uint64 { return a[i] } }
func fixed(value int) operand { return func(abi.Args) uint64 { return uint64(value) } }

// as defines an older call by a newer one. The arguments left out are 0.
func as(h handler, operands ...operand) handler {
	return func(t Task, old abi.Args) (uint64, error) {
		var a abi.Args
		for i, operand := range operands {
			a[i] = operand(old)
		}
		return h(t, a)
	}
}

// first defines a call as the one that takes more arguments, with those 0.
func first(n int, h handler) handler {
	return func(t Task, a abi.Args) (uint64, error) {
		clear(a[n:])
		return h(t, a)
	}
}

type row = abi.Syscall[Task]

func call(number int, name, format string, h handler) row {
	return row{Number: number, Name: name, Format: format, Call: h}
}

func limited(r row, limits string) row {
	r.Limits = limits
	return r
}

// Syscalls returns the system calls that this package implements.
func Syscalls() []abi.Syscall[Task] {
	return slices.Concat(descriptorCalls(), transferCalls(), pathCalls(), attributeCalls(), waitingCalls(), queueCalls(), socketCalls())
}

var (
	cwd      = fixed(unix.AT_FDCWD)
	noFollow = fixed(unix.AT_SYMLINK_NOFOLLOW)
)

func descriptorCalls() []row {
	return []row{
		call(6, "close", "d", sysClose),
		limited(call(436, "close_range", "ddx", sysCloseRange), "CLOSE_RANGE_UNSHARE fails if the table is shared"),
		call(41, "dup", "d", onFile(sysDup)),
		call(63, "dup2", "dd", sysDup2),
		call(316, "dup3", "ddx", sysDup3),
		limited(call(55, "fcntl", "ddx", onFile(sysFcntl)), "no leases, directory notices or SIGIO"),
		call(143, "flock", "dx", onFile(sysFlock)),
		limited(call(54, "ioctl", "dxx", onFile(sysIoctl)), "terminals, pseudo-terminals, FICLONE and interface queries only"),
		call(42, "pipe", "x", first(1, sysPipe2)),
		call(317, "pipe2", "xx", sysPipe2),
		call(307, "eventfd", "d", first(1, sysEventfd2)),
		call(314, "eventfd2", "dx", sysEventfd2),
		call(360, "memfd_create", "sx", sysMemfdCreate),
		call(306, "timerfd_create", "dx", sysTimerfdCreate),
		limited(call(311, "timerfd_settime", "dxxx", sysTimerfdSettime), "does not follow changes to the time of day"),
		call(312, "timerfd_gettime", "dx", sysTimerfdGettime),
		call(275, "inotify_init", "", first(0, sysInotifyInit1)),
		call(318, "inotify_init1", "x", sysInotifyInit1),
		call(276, "inotify_add_watch", "dsx", onFile(sysInotifyAddWatch)),
		call(277, "inotify_rm_watch", "dd", onFile(sysInotifyRmWatch)),
	}
}

func transferCalls() []row {
	read, write := direction{(*file).read, unix.O_RDONLY}, direction{(*file).write, unix.O_WRONLY}
	return []row{
		call(3, "read", "dxl", plain(read, atCurrent)),
		call(4, "write", "dbl", plain(write, atCurrent)),
		call(179, "pread64", "dxll", plain(read, atOffset)),
		call(180, "pwrite64", "dbll", plain(write, atOffset)),
		call(145, "readv", "dxd", vectored(read, atCurrent)),
		call(146, "writev", "dxd", vectored(write, atCurrent)),
		call(320, "preadv", "dxdl", vectored(read, atOffset)),
		call(321, "pwritev", "dxdl", vectored(write, atOffset)),
		call(380, "preadv2", "dxdllx", vectored(read, atOffsetWithFlags)),
		call(381, "pwritev2", "dxdllx", vectored(write, atOffsetWithFlags)),
		call(19, "lseek", "dld", onFile(sysLseek)),
		call(140, "_llseek", "dllxd", onFile(sysLlseek)),
		limited(call(186, "sendfile", "ddxl", sysSendfile), "reads only from files"),
		call(379, "copy_file_range", "dxdxlx", sysCopyFileRange),
		call(283, "splice", "dxdxlx", sysSplice),
		call(284, "tee", "ddlx", sysTee),
		call(285, "vmsplice", "dxlx", onFile(sysVmsplice)),
		call(36, "sync", "", sysSync),
		call(348, "syncfs", "d", onFile(sysSyncfs)),
		call(118, "fsync", "d", onFile(sysFsync)),
		call(148, "fdatasync", "d", onFile(sysFdatasync)),
		call(308, "sync_file_range2", "dxll", onFile(sysSyncFileRange2)),
		call(233, "fadvise64", "dlld", onFile(sysFadvise)),
		call(191, "readahead", "dll", onFile(sysReadahead)),
	}
}

func pathCalls() []row {
	return []row{
		call(5, "open", "sxo", as(sysOpenat, cwd, arg(0), arg(1), arg(2))),
		call(8, "creat", "so", as(sysOpenat, cwd, arg(0), fixed(unix.O_CREAT|unix.O_WRONLY|unix.O_TRUNC), arg(1))),
		call(286, "openat", "dsxo", sysOpenat),
		call(12, "chdir", "s", sysChdir),
		call(133, "fchdir", "d", onFile(sysFchdir)),
		call(182, "getcwd", "xl", sysGetcwd),
		call(60, "umask", "o", sysUmask),
		call(141, "getdents", "dxd", onFile(sysGetdents)),
		call(202, "getdents64", "dxd", onFile(sysGetdents64)),
		call(39, "mkdir", "so", as(sysMkdirat, cwd, arg(0), arg(1))),
		call(287, "mkdirat", "dso", sysMkdirat),
		call(14, "mknod", "sox", as(sysMknodat, cwd, arg(0), arg(1), arg(2))),
		call(288, "mknodat", "dsox", sysMknodat),
		call(10, "unlink", "s", as(sysUnlinkat, cwd, arg(0))),
		call(40, "rmdir", "s", as(sysUnlinkat, cwd, arg(0), fixed(unix.AT_REMOVEDIR))),
		call(292, "unlinkat", "dsx", sysUnlinkat),
		call(9, "link", "ss", as(sysLinkat, cwd, arg(0), cwd, arg(1))),
		call(294, "linkat", "dsdsx", sysLinkat),
		call(83, "symlink", "ss", as(sysSymlinkat, arg(0), cwd, arg(1))),
		call(295, "symlinkat", "sds", sysSymlinkat),
		call(85, "readlink", "sxd", as(sysReadlinkat, cwd, arg(0), arg(1), arg(2))),
		call(296, "readlinkat", "dsxd", sysReadlinkat),
		call(38, "rename", "ss", as(sysRenameat2, cwd, arg(0), cwd, arg(1))),
		call(293, "renameat", "dsds", first(4, sysRenameat2)),
		call(357, "renameat2", "dsdsx", sysRenameat2),
	}
}

func attributeCalls() []row {
	return []row{
		call(106, "stat", "sx", as(sysFstatat, cwd, arg(0), arg(1))),
		call(107, "lstat", "sx", as(sysFstatat, cwd, arg(0), arg(1), noFollow)),
		call(108, "fstat", "dx", onFile(sysFstat)),
		call(291, "newfstatat", "dsxx", sysFstatat),
		call(383, "statx", "dsxxx", sysStatx),
		call(99, "statfs", "sx", sysStatfs),
		call(100, "fstatfs", "dx", onFile(sysFstatfs)),
		call(252, "statfs64", "slx", sized(sysStatfs)),
		call(253, "fstatfs64", "dlx", sized(onFile(sysFstatfs))),
		call(33, "access", "so", as(sysFaccessat2, cwd, arg(0), arg(1))),
		call(298, "faccessat", "dso", first(3, sysFaccessat2)),
		call(439, "faccessat2", "dsox", sysFaccessat2),
		call(15, "chmod", "so", as(sysFchmodat2, cwd, arg(0), arg(1))),
		call(94, "fchmod", "do", onFile(sysFchmod)),
		call(297, "fchmodat", "dso", first(3, sysFchmodat2)),
		call(452, "fchmodat2", "dsox", sysFchmodat2),
		call(181, "chown", "sdd", as(sysFchownat, cwd, arg(0), arg(1), arg(2))),
		call(16, "lchown", "sdd", as(sysFchownat, cwd, arg(0), arg(1), arg(2), noFollow)),
		call(95, "fchown", "ddd", onFile(sysFchown)),
		call(289, "fchownat", "dsddx", sysFchownat),
		call(92, "truncate", "sl", sysTruncate),
		call(93, "ftruncate", "dl", onFile(sysFtruncate)),
		call(309, "fallocate", "dxll", onFile(sysFallocate)),
		call(30, "utime", "sx", sysUtime),
		call(251, "utimes", "sx", as(sysFutimesat, cwd, arg(0), arg(1))),
		call(290, "futimesat", "dsx", sysFutimesat),
		call(304, "utimensat", "dsxx", sysUtimensat),
		call(209, "setxattr", "ssblx", byPath(follow|modify, setXattr)),
		call(210, "lsetxattr", "ssblx", byPath(modify, setXattr)),
		call(211, "fsetxattr", "dsblx", byFile(setXattr)),
		call(212, "getxattr", "ssxl", byPath(follow, getXattr)),
		call(213, "lgetxattr", "ssxl", byPath(0, getXattr)),
		call(214, "fgetxattr", "dsxl", byFile(getXattr)),
		call(215, "listxattr", "sxl", byPath(follow, listXattr)),
		call(216, "llistxattr", "sxl", byPath(0, listXattr)),
		call(217, "flistxattr", "dxl", byFile(listXattr)),
		call(218, "removexattr", "ss", byPath(follow|modify, removeXattr)),
		call(219, "lremovexattr", "ss", byPath(modify, removeXattr)),
		call(220, "fremovexattr", "ds", byFile(removeXattr)),
	}
}

func waitingCalls() []row {
	return []row{
		call(167, "poll", "xdd", sysPoll),
		call(281, "ppoll", "xdxxl", sysPpoll),
		call(142, "_newselect", "dxxxx", sysSelect),
		call(280, "pselect6", "dxxxxx", sysPselect6),
		call(236, "epoll_create", "d", sysEpollCreate),
		call(315, "epoll_create1", "x", sysEpollCreate1),
		call(237, "epoll_ctl", "dddx", onFile(sysEpollCtl)),
		call(238, "epoll_wait", "dxdd", first(4, onFile(sysEpollPwait))),
		call(303, "epoll_pwait", "dxddxl", onFile(sysEpollPwait)),
		call(441, "epoll_pwait2", "dxdxxl", onFile(sysEpollPwait2)),
	}
}

func queueCalls() []row {
	return []row{
		limited(call(262, "mq_open", "sxox", sysMqOpen), "there is no mq_notify"),
		call(263, "mq_unlink", "s", sysMqUnlink),
		call(264, "mq_timedsend", "dbldx", onFile(sysMqTimedsend)),
		call(265, "mq_timedreceive", "dxlxx", onFile(sysMqTimedreceive)),
		call(267, "mq_getsetattr", "dxx", onFile(sysMqGetsetattr)),
	}
}

func socketCalls() []row {
	const options = "no options that hold pointers or descriptors, but for classic filters"
	// In the order of socketcall's numbers, which start at 1.
	calls := []row{
		call(326, "socket", "dxd", sysSocket),
		call(327, "bind", "dxd", onSocket(sysBind)),
		call(328, "connect", "dxd", onSocket(sysConnect)),
		call(329, "listen", "dd", onSocket(sysListen)),
		call(330, "accept", "dxx", first(3, onSocket(sysAccept4))),
		call(331, "getsockname", "dxx", onSocket(socketName(unix.SYS_GETSOCKNAME))),
		call(332, "getpeername", "dxx", onSocket(socketName(unix.SYS_GETPEERNAME))),
		call(333, "socketpair", "dxdx", sysSocketpair),
		call(334, "send", "dblx", first(4, onSocket(sysSendto))),
		call(336, "recv", "dxlx", first(4, onSocket(sysRecvfrom))),
		call(335, "sendto", "dblxxd", onSocket(sysSendto)),
		call(337, "recvfrom", "dxlxxx", onSocket(sysRecvfrom)),
		call(338, "shutdown", "dd", onSocket(sysShutdown)),
		limited(call(339, "setsockopt", "dddxd", onSocket(sysSetsockopt)), options),
		limited(call(340, "getsockopt", "dddxx", onSocket(sysGetsockopt)), options),
		limited(call(341, "sendmsg", "dxx", onSocket(sysSendmsg)), "cannot pass a signalfd, timerfd, pidfd or userfaultfd"),
		call(342, "recvmsg", "dxx", onSocket(sysRecvmsg)),
		call(344, "accept4", "dxxx", onSocket(sysAccept4)),
		call(343, "recvmmsg", "dxdxx", onSocket(sysRecvmmsg)),
		call(349, "sendmmsg", "dxdx", onSocket(sysSendmmsg)),
	}
	return append(calls, call(102, "socketcall", "dx", socketcall(calls)))
}

// socketcall makes the call that runs one of the others, on arguments in memory.
func socketcall(calls []row) handler {
	return func(t Task, a abi.Args) (uint64, error) {
		if a.Int(0) < 1 || a.Int(0) > len(calls) {
			return 0, unix.EINVAL
		}
		chosen := calls[a.Int(0)-1]
		raw, err := copyIn(t, a[1], 8*len(chosen.Format))
		if err != nil {
			return 0, err
		}
		var args abi.Args
		for i := range chosen.Format {
			args[i] = binary.LittleEndian.Uint64(raw[8*i:])
		}
		return chosen.Call(t, args)
	}
}
