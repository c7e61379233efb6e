"""CORES COMMAND: run it with all output on stderr, and print its wall and CPU time and peak MB."""

import os
import sys
import time

if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv[1])])
start = time.perf_counter()
actions = [(os.POSIX_SPAWN_DUP2, 2, 1)]
child = os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ, file_actions=actions)
_, status, usage = os.wait4(child, 0)
peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
print([time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak_mb])
sys.exit(status != 0)
