"""The folds of the `subject` protocol, which every model of `onset_hrv` shares."""

from collections.abc import Iterator

import numpy as np

from pafline.arrays import AnyArray
from pafline.evaluation.splits import Split, split_by_subject
from pafline.studies.base import Settings
from pafline.studies.onset_hrv.terms import FINAL


def draw_folds(
    truth: AnyArray, subject: AnyArray, settings: Settings, with_final: bool
) -> Iterator[tuple[str, Split, list[Split]]]:
    """Each fold's name, its split, and the inner splits of its training rows."""
    seed, everybody = settings["seed"], np.arange(truth.size)
    splits = split_by_subject(truth, subject, settings["folds"], seed)
    named = {f"fold{number}": split for number, split in enumerate(splits, 1)}
    if with_final:
        named[FINAL] = Split(everybody, everybody[:0])
    for name, split in named.items():
        rows = split.train
        inner = split_by_subject(truth[rows], subject[rows], settings["inner_folds"], seed)
        yield name, split, [Split(rows[train], rows[test]) for train, test in inner]
