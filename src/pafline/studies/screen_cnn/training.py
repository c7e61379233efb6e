"""The training of `screen_cnn`: one CNN for each fold, and the heads on its features."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import polars as pl

from pafline.arrays import FloatArray, IntArray
from pafline.evaluation.splits import split_by_subject, split_regardless_of_person
from pafline.models.backend import keras
from pafline.studies.base import RECORD, Outcome, Workbench
from pafline.studies.screen_cnn.heads import apply_head, fit_head
from pafline.studies.screen_cnn.network import SAMPLES, build_screening_net
from pafline.studies.screen_cnn.sweeps import head_of
from pafline.studies.shared.screening import split_people
from pafline.studies.shared.segment_store import SegmentStore
from pafline.studies.shared.trainer import Trainer

CHALLENGE_RECORDS = 100
_STRUCTURE = ("maps", "kernel", "pooling", "features", "l2")


def train_screening(bench: Workbench, heads: Sequence[str], input_sd: float) -> Outcome:
    samples, settings, trainer = bench.samples, bench.settings, Trainer(bench, bench.samples)
    read = SegmentStore(bench.segments, samples, SAMPLES, bench.checkpoints).read_rows
    build = partial(build_screening_net, **{name: settings[name] for name in _STRUCTURE})
    # In the paper a momentum of 1 ignores the gradient, so its update averages the gradients
    # where Keras's sums them. That is Keras's update at this rate.
    rate = settings["learning_rate"] * (1 - settings["momentum"])
    schedule = trainer.schedule(learning_rate=rate, decay_factor=settings["decay"])
    variants = {head: (head, settings) for head in heads if bench.task.name == "cnn"}
    variants |= {n: (head_of(s), {**settings, **s}) for n, s in settings["sweeps"].items()}
    exhibits: dict[str, pl.DataFrame] = {}
    people = bench.read_exhibit("people")
    for fold, parts in _split(trainer, people):
        optimizer = keras.optimizers.SGD(momentum=settings["momentum"])
        model, plain = trainer.fit(fold, build, optimizer, read, parts["train"], schedule, input_sd)
        extractor = keras.Model(model.inputs[0], model.get_layer("features").output)
        batches = np.array_split(np.arange(samples.height), samples.height // 16 + 1)
        features = np.vstack([extractor(read(batch)).numpy() for batch in batches])
        for variant, (kind, head_settings) in variants.items():
            if kind == "end_to_end":
                probability = model.get_layer("output")(features).numpy()[:, 1]
            else:
                rows = parts["train"]
                head = fit_head(kind, features[rows], trainer.truth[rows], head_settings)
                np.savez(bench.out / "models" / f"{fold}_{variant}.npz", allow_pickle=False, **head)
                probability = apply_head(head, features)
            for part, rows in parts.items():
                trainer.record(variant, fold, part, rows, probability[rows])
        exhibits = exhibits or _exhibit(plain, samples, features, parts["test"])
    return trainer.outcome(**exhibits)


def _split(trainer: Trainer, people: pl.DataFrame) -> Iterator[tuple[str, dict[str, IntArray]]]:
    samples, bench, seed = trainer.samples, trainer.bench, trainer.seed
    if bench.task.protocol == "subject":
        splits = split_people(people, samples["subject"], bench.settings["folds"], seed)
        yield from ((f"fold{number}", split._asdict()) for number, split in enumerate(splits, 1))
        return
    is_test = samples["subset"].eq_missing("test").to_numpy()
    learning, challenge = np.flatnonzero(~is_test), np.flatnonzero(is_test)
    record = samples.select(pl.struct(RECORD).rle_id()).to_series().to_numpy()
    # A few unreadable records do not make the test set any less the challenge's.
    is_whole = np.unique(record[challenge]).size >= 0.9 * CHALLENGE_RECORDS
    # The paper trains on twice as many segments as it tests on.
    train, test = split_regardless_of_person(trainer.truth[learning], 3, seed)[0]
    few = {} if is_whole else {"challenge": challenge}
    yield "model", {"train": learning[train], "test": learning[test], **few}
    if bench.task.name != "cnn":
        return
    train, test = split_by_subject(trainer.truth[learning], record[learning], 3, seed)[0]
    yield "by_record", {"train": learning[train], "by_record": learning[test]}
    if is_whole:
        yield "challenge", {"train": learning, "challenge": challenge}


def _exhibit(
    model: keras.Model, samples: pl.DataFrame, features: FloatArray, test: IntArray
) -> dict[str, pl.DataFrame]:
    kernels = model.get_layer("conv").get_weights()[0][:, 0].T
    shown = samples[test].select(*RECORD, "segment", "truth", features=features[test])
    return {"filters": pl.DataFrame({"taps": kernels}), "features": shown}
