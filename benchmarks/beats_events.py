"""Compare the engine's runs, pauses and heart rates with those of mitdb's annotations.

python benchmarks/beats_events.py DATA_FOLDER
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from pafline.arrays import FloatArray
from pafline.detection.trace import LONGEST_PAUSE_S, trace_beats
from pafline.ecg.forms import MEASURES
from pafline.ecg.spans import unite
from pafline.engine.measuring.events import SHORTEST_PAUSE_S, find_events, measure_figures
from pafline.engine.rhythm import read_rhythm
from pafline.io.formats.wfdb.annotations import read_annotations
from pafline.io.inputs import open_input
from pafline.studies.beat_types.samples import read_classes
from pafline.studies.beat_types.study import PACED

LETTERS = np.array(list("NSVNN"))
FIGURES = ("pac", "pvc", "mean_hr_bpm", "min_hr_bpm", "max_hr_bpm", "longest_pause_s")


def count_overlapping(rows: FloatArray, others: FloatArray) -> int:
    return ((rows[:, :1] < others[:, 1]) & (rows[:, 1:] > others[:, 0])).any(axis=1).sum()


def read_both(header: Path) -> list[tuple]:
    """The arguments of `find_events`, from the engine and from the annotations."""
    trace = trace_beats(open_input(header))
    rhythm = read_rhythm(trace)
    marks = read_annotations(header.with_suffix(""), "atr")
    times_s, classes = read_classes(marks)

    def join(*names: str) -> FloatArray:
        return unite(np.array([x[1:] for x in marks.rhythms if x.name in names]).reshape(-1, 2))

    true = replace(trace, times_s=times_s, forms=np.zeros((times_s.size, 2, MEASURES), np.int8))
    return [
        (trace, rhythm.beat_types, rhythm.unreadable_s, unite(rhythm.af_s, rhythm.tachycardia_s)),
        (true, LETTERS[classes], join("VFL"), join("AFIB", "AFL")),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds mitdb and nsr2db")
    data = parser.parse_args().data
    counts, errors = defaultdict(lambda: np.zeros(4, int)), defaultdict(dict)
    for header in sorted((data / "mitdb").glob("???.hea")):
        if header.stem not in PACED:
            both = read_both(header)
            found, true = (find_events(*x) for x in both)
            for kind, ours in found.items():
                hits = count_overlapping(true[kind], ours), count_overlapping(ours, true[kind])
                counts[kind] += len(true[kind]), hits[0], len(ours), hits[1]
            figures = [measure_figures(*x) for x in both]
            for name in FIGURES:
                if None not in (pair := [getattr(x, name) for x in figures]):
                    errors[name][header.stem] = abs(pair[0] - pair[1])
    print("| event | annotated | of those, found | reported | of those, true |")
    for kind, row in counts.items():
        print(f"| `{kind}` |", " | ".join(map(str, row)), "|")
    print("\n| error of | median | 90th percentile | largest | in record |")
    for name, each in errors.items():
        cells = (f"{x:.4g}" for x in np.quantile([*each.values()], [0.5, 0.9, 1]).round(2))
        print(f"| `{name}` |", " | ".join(cells), "|", max(each, key=each.get), "|")
    days = [read_annotations(x.with_suffix(""), "ecg") for x in (data / "nsr2db").glob("*.ecg")]
    intervals_s = [np.diff(day.beat_times_s) for day in days]
    long = [((x >= SHORTEST_PAUSE_S) & (x <= LONGEST_PAUSE_S)).sum() for x in intervals_s]
    print(f"\nnsr2db: {sum(long)} intervals as long as a pause, in {np.count_nonzero(long)} days")


if __name__ == "__main__":
    main()
