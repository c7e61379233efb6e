"""The training of `screen_spectrum`: its splits, and validation by geometric mean."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from pafline.arrays import FloatArray, IntArray
from pafline.evaluation.splits import hold_out, split_by_subject
from pafline.models.backend import keras
from pafline.models.scaling import fit_scaler
from pafline.models.training import fit, predict
from pafline.studies.base import Outcome, Workbench
from pafline.studies.screen_spectrum.network import build_spectrum_net
from pafline.studies.shared.trainer import Trainer

HEALTHY_ADDED, HEALTHY_TESTED = 3, 16  # people of nsrdb

Parts = dict[str, IntArray]


def train_on_spectra(bench: Workbench, external: Sequence[str], listed: Sequence[str]) -> Outcome:
    """`external` names the external test sets, and `listed` the afdb records in the paper."""
    trainer = Trainer(bench, bench.samples)
    spectra = np.array(bench.samples["spectrum"].to_list())
    read = partial(np.take, spectra, axis=0)
    schedule = trainer.schedule(patience=bench.settings["epochs"])
    for fold, parts in _split(trainer, external, listed):
        model = build_spectrum_net(trainer.seed, fit_scaler(spectra[parts["train"]], "zscore"))
        history = fit(
            model,
            keras.optimizers.SGD(momentum=bench.settings["momentum"]),
            read,
            trainer.truth,
            parts["train"],
            schedule,
            bench.checkpoints / f"{fold}.npz",
            parts["validation"],
            trainer.seed,
            judge=geometric_mean,
        )
        trainer.keep(fold, model, history)
        trainer.parameters[fold]["chosen_epoch"] = history.best_epoch + 1
        for part, rows in parts.items():
            trainer.record("ann", fold, part, rows, predict(model, read, rows, batch_size=1024))
    return trainer.outcome()


def geometric_mean(truth: IntArray, probability: FloatArray) -> float:
    """Of sensitivity and specificity."""
    right = (probability >= 0.5) == truth
    return float(np.sqrt(np.prod([right[truth == side].mean() for side in np.unique(truth)])))


def _split(
    trainer: Trainer, external: Sequence[str], listed: Sequence[str]
) -> Iterator[tuple[str, Parts]]:
    truth, subject, seed = trainer.truth, trainer.subject, trainer.seed
    dataset, record = (
        trainer.samples[name].to_numpy().astype(str) for name in ("dataset", "record")
    )
    is_own = ~np.isin(dataset, external)
    healthy = np.random.default_rng(seed).permutation(np.unique(subject[dataset == "nsrdb"]))
    is_added = np.isin(subject, healthy[:HEALTHY_ADDED])
    own, added = np.flatnonzero(is_own), np.flatnonzero(is_added)

    if trainer.bench.task.protocol == "paper":
        # Halves by segment, so a record's two leads part ways. Of the 16 healthy people that it
        # tests on, one is among the three that it trains on.
        segment = np.arange(truth.size)
        train, rest = hold_out(np.append(own, added), truth, segment, 0.5, seed)
        validation, test = hold_out(rest, truth, segment, 0.5, seed)
        is_listed = (dataset == "afdb") & np.isin(record, listed)
        outside = np.flatnonzero(is_listed | np.isin(subject, healthy[-HEALTHY_TESTED:]))
        test = test[is_own[test]]
        yield "model", {"train": train, "validation": validation, "test": test, "external": outside}
        return

    def with_validation(rows: IntArray) -> Parts:
        train, validation = hold_out(rows, truth, subject, 1 / 3, seed)
        return {"train": np.union1d(train, added), "validation": validation}

    own = own[~is_added[own]]
    folds = split_by_subject(truth[own], subject[own], trainer.bench.settings["folds"], seed)
    for number, (train, test) in enumerate(folds, start=1):
        parts = with_validation(own[train]) | {"test": own[test]}
        # A Holter record with an excerpt in afpdb is tested where that excerpt is.
        twins = np.flatnonzero(~is_own & np.isin(subject, subject[own[test]]))
        yield f"fold{number}", parts | ({"external": twins} if twins.size else {})
    unseen = np.flatnonzero(~np.isin(subject, subject[is_own | is_added]))
    if unseen.size:
        yield "all", with_validation(own) | {"external": unseen}
