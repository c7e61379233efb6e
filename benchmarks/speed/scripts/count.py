"""Count in one process, or share the same count among several: the most that cores can gain."""

import os
import sys

processes = int(sys.argv[1])
for _ in range(processes):
    if not os.fork():
        sum(number * number % 7 for number in range(20_000_000 // processes))
        os._exit(0)
for _ in range(processes):
    os.wait()
