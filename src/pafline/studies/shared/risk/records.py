"""What `screen` and `forecast` share in reading records and in telling who is who."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from pafline.arrays import FloatArray
from pafline.datasets.adapters import ADAPTERS
from pafline.datasets.base import Label, Record
from pafline.ecg.spans import intersect, unite
from pafline.errors import RecordError
from pafline.studies.base import RECORD, Material

if TYPE_CHECKING:
    from pafline.datasets.source import RecordSource
    from pafline.engine.rhythm import RhythmLabels
    from pafline.risk.history import History

SHORTEST_S, SHORTEST_HOLTER_S = 295, 900


def is_holter(dataset: str, record: Record) -> bool:
    """A long record that may hold the onset of an episode. A header may not give the length."""
    known = dataset not in ADAPTERS or (dataset in ("afdb", "ltafdb") and bool(record.rhythms))
    is_long = not 0 < record.duration_s < SHORTEST_HOLTER_S
    is_other = record.label in (Label.NO_AF, Label.PERSISTENT_AF, Label.OTHER, Label.NOISE)
    return known and is_long and not is_other


def is_annotated_holter(dataset: str, record: Record) -> bool:
    return is_holter(dataset, record) and record.rhythms is not None


def is_known_holter(dataset: str, record: Record) -> bool:
    """Whether it is known before reading it to be of a person with PAF. A user's may show no AF."""
    is_known = dataset in ADAPTERS or record.label in (Label.PAROXYSMAL_AF, Label.PAF)
    return is_known and is_annotated_holter(dataset, record)


def drop_short(records: Sequence[tuple[str, Record]]) -> list[tuple[str, Record]]:
    return [(dataset, r) for dataset, r in records if not 0 < r.duration_s < SHORTEST_S]


def read_views(source: "RecordSource") -> Iterator[tuple[str, "History"]]:
    """The record by its beat times alone and, if it has one, with its waveform."""
    from pafline.risk.history import LEAST_SPAN_S, History

    history = History.from_trace(source.trace, source.rhythm.unreadable_s)
    span_s = np.ptp(history.times_s) if history.times_s.size else 0.0
    if span_s < LEAST_SPAN_S:
        raise RecordError(f"too short: its beats span {span_s:.0f} s, and it takes 5 minutes.")
    yield "rr", history.without_waveform()
    if history.unlikeness is not None:
        yield "waveform", history


def find_unsteady(labels: "RhythmLabels") -> FloatArray:
    """What is no sinus rhythm: AF, and atrial tachycardia that lasts or that somebody has seen."""
    from pafline.detection.episodes import SHORT_S

    fast_s = labels.tachycardia_s
    lasting_s = fast_s[np.diff(fast_s)[:, 0] >= SHORT_S]
    return unite(labels.af_s, lasting_s, intersect(fast_s, labels.checked_s))


def shows_af(labels: "RhythmLabels") -> bool:
    """Whether somebody has seen AF, or the detector has found an episode of 30 s."""
    from pafline.detection.episodes import SHORT_S

    is_seen = intersect(labels.af_s, labels.checked_s).size > 0
    return is_seen or bool((np.diff(labels.af_s) >= SHORT_S).any())


def read_reference(source: "RecordSource", *names: str) -> FloatArray | None:
    """The spans of the annotated rhythms `names`, or None if no rhythm is annotated."""
    try:
        rhythms = source.rhythm_annotations.rhythms
    except RecordError as error:
        if "has no annotated" not in str(error):
            raise
        return None
    if not rhythms:
        return None
    # Where the header gives no length, the last rhythm seems to end as it starts.
    rhythms[-1] = rhythms[-1]._replace(end_s=max(rhythms[-1].end_s, source.duration_s))
    return unite(np.reshape([(r.start_s, r.end_s) for r in rhythms if r.name in names], (-1, 2)))


def join_excerpts(material: Material, rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Give one subject to records of two data sets that hold the same beats, and list the pairs.

    Many records of afpdb are excerpts of afdb and nsrdb. The manifest misses that, as it compares
    whole signals, and a Holter record may have been resampled or come without its signal.
    """
    from pafline.datasets.duplicates import merge_people
    from pafline.io.tables import scan_files
    from pafline.risk.excerpts import cut_probes, find_probes

    records = rows.select(*RECORD, "subject").unique(maintain_order=True)
    places = {(dataset, name): at for at, (dataset, name, _) in enumerate(records.rows())}

    def read_beats() -> Iterator[tuple[int, FloatArray]]:
        for path in material.tables["beats"]:
            part = scan_files([path]).select(*RECORD, "time_s").collect()
            for (dataset, name), own in part.partition_by(RECORD, as_dict=True).items():
                if (dataset, name) in places:
                    yield places[dataset, name], own["time_s"].to_numpy()

    links: list[tuple[int, int]] = []
    if records["dataset"].n_unique() > 1:
        cut = [(at, probe) for at, times_s in read_beats() for probe in cut_probes(times_s)]
        owners, datasets = np.array([at for at, _ in cut], int), records["dataset"].to_numpy()
        for at, times_s in read_beats():
            foreign = np.flatnonzero(datasets[owners] != datasets[at])
            found = owners[foreign[find_probes(times_s, [cut[i][1] for i in foreign])]]
            links += [(int(owner), at) for owner in np.unique(found)]
    people = records.with_columns(
        subject=pl.Series(merge_people(records["subject"].to_list(), links))
    )
    names = [f"{dataset}/{name}" for dataset, name in places]
    pairs = sorted({(names[min(link)], names[max(link)]) for link in links})
    listed = pl.DataFrame(pairs, {"first": pl.String, "second": pl.String}, orient="row")
    return rows.drop("subject").join(people, on=RECORD, maintain_order="left"), listed
