"""Memory that one pass of a network hands on to the next."""

import math

import numpy as np

from pafline.arrays import FloatArray

_LINE_BYTES = 64


class Workspace:
    """Hands out the same buffers in the same order after each `rewind`.

    Fresh memory costs a page fault at first touch, which rivals the arithmetic done on it.
    """

    def __init__(self) -> None:
        self._buffers: dict[int, FloatArray] = {}
        self._taken = 0

    def rewind(self) -> None:
        """Let later arrays overwrite all those taken so far."""
        self._taken = 0

    def take(self, *shape: int) -> FloatArray:
        """Give a float32 array of arbitrary content that starts on a cache line."""
        size = math.prod(shape)
        buffer = self._buffers.get(self._taken)
        if buffer is None or buffer.size < size:
            memory = np.empty(size + _LINE_BYTES // 4, np.float32)
            buffer = self._buffers[self._taken] = memory[-memory.ctypes.data % _LINE_BYTES // 4 :]
        self._taken += 1
        return buffer[:size].reshape(shape)
