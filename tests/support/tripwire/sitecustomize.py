"""Counts the changes that all Python processes of a run make to files, and kills it at one.

Counting changes, not seconds, aims at the moments that matter, however busy the machine is.
"""

import json
import os
import signal
import sys
import threading

FOLDER, COUNTER, CHANGE, DELAY_S, SPARES_JOBS = json.loads(os.environ["TRIPWIRE"])
_COUNTER = os.open(COUNTER, os.O_WRONLY | os.O_APPEND)
_CHANGES = ("os.rename", "os.remove", "os.rmdir", "os.link", "shutil.copyfile", "sqlite3.connect")


def kill():
    (os.kill if SPARES_JOBS else os.killpg)(os.getsid(0), signal.SIGKILL)


def watch(event, arguments):
    if event in _CHANGES or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
        paths = [os.fsdecode(a) for a in arguments[:2] if isinstance(a, str | bytes | os.PathLike)]
        paths = paths[:1] if event == "open" else paths
        if any(path.startswith(FOLDER) or not path.startswith("/") for path in paths):
            os.write(_COUNTER, b".")
            if os.lseek(_COUNTER, 0, os.SEEK_CUR) == CHANGE:
                threading.Timer(DELAY_S, kill).start() if DELAY_S else kill()


sys.addaudithook(watch)
