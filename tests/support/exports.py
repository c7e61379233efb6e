"""A simulated recording, and the files that devices and programs would make of it."""

from functools import cache

import numpy as np

from pafline.datasets.simulation.simulator import Heart, simulate_record

FS = 250


@cache
def simulated(fs=FS, duration_s=40):
    """Two leads in mV, in steps of 1 µV, and the RR intervals in whole ms."""
    record = simulate_record(Heart(), duration_s, fs, np.random.default_rng(0))
    rr_ms = np.round(np.diff(record.beat_times_s) * 1000)
    return np.round(record.leads_mv.astype(np.float64), 3), rr_ms


def table(header, *columns, delimiter=","):
    cells = [[c if isinstance(c, str) else f"{c:.13g}" for c in column] for column in columns]
    lines = [delimiter.join(row) for row in zip(*cells, strict=True)]
    return "\n".join([header, *lines] if header else lines) + "\n"


def clock(times_s, start="2024-03-01T23:59:50"):
    return [str(np.datetime64(start) + np.timedelta64(round(s * 1000), "ms")) for s in times_s]


def whole(signal):
    return signal.read(0, signal.samples)
