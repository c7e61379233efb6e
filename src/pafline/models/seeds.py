"""A seed for each layer of a network, from the network's one."""

from collections.abc import Iterator

import numpy as np


def layer_seeds(seed: int) -> Iterator[int]:
    """Yield seeds without end. Keras would draw equal weights for layers of equal seed."""
    generator = np.random.default_rng(seed)
    while True:
        yield int(generator.integers(1, 2**30))
