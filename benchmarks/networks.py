"""Training samples per second of each network, with the fast layers and with stock Keras.

Both run the same loop, optimizer, batches and single thread. Rates are per second of processor
time, so other jobs on the machine matter less, and leave out the first update, which traces.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

for variable in ("TF_NUM_INTRAOP", "TF_NUM_INTEROP", "OMP_NUM", "OPENBLAS_NUM"):
    os.environ[f"{variable}_THREADS"] = "1"

import numpy as np  # noqa: E402

from pafline.models.backend import keras  # noqa: E402
from pafline.models.training import Schedule, fit  # noqa: E402
from pafline.studies.episodes_bilstm.network import build_bilstm  # noqa: E402
from pafline.studies.screen_cnn.network import build_screening_net  # noqa: E402
from pafline.studies.segment_cnn.network import build_segment_net  # noqa: E402

# Each network runs at a small batch size, which learns most per sample, and at its paper's, if any.
NETWORKS = {
    "Chee": (build_segment_net, keras.optimizers.Adam, [4, 24]),
    "Pourbabaee": (build_screening_net, lambda: keras.optimizers.SGD(momentum=0.9), [16]),
    "Bao": (build_bilstm, keras.optimizers.Adam, [16, 256]),
}


def samples_per_second(model, optimizer, batch_size, updates):
    shape = (batch_size, *model.input_shape[1:])
    inputs = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    times = []

    def read_batch(rows):
        times.append(time.process_time())  # one update lies between two reads
        return inputs[rows]

    rows = np.arange(batch_size)
    schedule = Schedule(1, batch_size, 1e-4, updates_per_epoch=updates + 2)
    with tempfile.TemporaryDirectory() as folder:
        fit(model, optimizer, read_batch, rows % 2, rows, schedule, Path(folder) / "checkpoint")
    return batch_size / np.median(np.diff(times)[-updates:])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--updates", type=int, default=3, help="timed updates of each network")
    options = parser.parse_args()
    print("| network | batch | plain, samples/s | fast, samples/s | fast, ms a sample | ratio |")
    print("|---|---|---|---|---|---|")
    for name, (build, make_optimizer, batches) in NETWORKS.items():
        for batch in batches:
            plain, fast = (
                samples_per_second(build(0, fast=choice), make_optimizer(), batch, options.updates)
                for choice in (False, True)
            )
            rates = f"{plain:.1f} | {fast:.1f} | {1000 / fast:.1f} | {fast / plain:.1f}"
            print(f"| {name} | {batch} | {rates} |", flush=True)


if __name__ == "__main__":
    main()
