"""Takes from Python what Windows lacks. With this folder on PYTHONPATH, it holds in workers too."""

import errno
import fcntl
import multiprocessing.resource_tracker  # noqa: F401
import os
import shutil
import signal
import sys
import warnings
from pathlib import Path

# The libraries have code of their own for Windows, which cannot run here.
import filelock  # noqa: F401
import psutil  # noqa: F401
import waitress  # noqa: F401

_open, _fsync = os.open, os.fsync


def _deny(path):
    raise PermissionError(errno.EACCES, "Access is denied", path)


def open_no_folder(path, *more, **named):
    return _deny(path) if Path(path).is_dir() else _open(path, *more, **named)


def fsync_only_writable(handle):
    if fcntl.fcntl(handle, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
        raise OSError(errno.EBADF, "Bad file descriptor")
    _fsync(handle)


def unless_open(action):
    def guarded(*paths, **named):
        held = {os.path.realpath(entry.path) for entry in os.scandir("/proc/self/fd")}
        if held & set(map(os.path.realpath, paths)) and ".filelock-probe" not in str(paths[0]):
            _deny(paths[0])
        action(*paths, **named)

    return guarded


os.open, os.fsync = open_no_folder, fsync_only_writable
os.unlink, os.replace, os.rename = map(unless_open, (os.unlink, os.replace, os.rename))
sys.modules |= dict.fromkeys(("fcntl", "resource", "termios", "grp"))
for name in ("fork", "sysconf", "sched_getaffinity", "pread", "killpg", "getloadavg"):
    delattr(os, name)
del signal.SIGALRM, signal.SIGHUP
shutil._use_fd_functions = False
# On Windows a file that is opened without an encoding is not UTF-8.
warnings.filterwarnings("error", category=EncodingWarning, module="pafline")
