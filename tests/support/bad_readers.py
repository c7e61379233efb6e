"""Readers that misbehave, in a module that a new interpreter can import."""

import errno
import os
import signal
import time

import numpy as np

from pafline.errors import RecordError
from pafline.io.channels import Channel, Channels


def write_endless_hdf5(path):
    """The HDF5 library never finishes with a global heap whose first entries are zeros."""
    from format_files import write_hdf5  # which a reading process need not load

    write_hdf5(path)
    content = path.read_bytes()
    at = content.index(b"GCOL") + 16
    path.write_bytes(content[:at] + bytes(48) + content[at + 48 :])


def misbehave(how):
    held = []
    while how in ("spins", "waits", "grows"):
        if how == "grows" and len(held) < 30:
            held.append(b"x" * 10**7)
        if how != "spins":
            time.sleep(0.02 if how == "grows" else 600)
    if how == "crashes":
        os._exit(139)
    if how == "is killed":
        os.kill(os.getpid(), signal.SIGKILL)
    if how == "loses its disk":
        raise RecordError("unreadable") from OSError(errno.EIO, "Input/output error")


def open_ramp(samples, at_opening=None, at_reading=None, facts=None):
    def read(chosen, start, stop):
        misbehave(at_reading)
        return np.arange(start, stop, dtype=np.float32)[None]

    print("A library may print.", flush=True)
    if facts is not None:
        facts["reader"] = os.getpid()
    misbehave(at_opening)
    return Channels("a.bin", [Channel("ECG", "mV", 250.0, samples)], read)
