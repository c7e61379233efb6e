"""Sort the detector's wrong episodes into false, missed, split and merged, and draw the worst.

python benchmarks/episode_errors.py DATA_FOLDER/cpsc2021_lowpass OUT_FOLDER --without 66 92 101
"""

import argparse
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from pafline import load_models
from pafline.arrays import FloatArray
from pafline.datasets.adapters import adapter_for
from pafline.datasets.cohort.references import read_reference
from pafline.detection.trace import trace_beats
from pafline.ecg.spans import complement, intersect, unite
from pafline.engine.rhythm import read_rhythm
from pafline.evaluation.episode_errors import sort_errors
from pafline.evaluation.episode_matching import match_episodes
from pafline.evaluation.validation import find_disagreements
from pafline.io.inputs import open_input
from pafline.recordings import BeatSeries, Signal

WORST = 10
MARGIN_S, STRIP_S = 60, 10
COLOURS = {"reference": "tab:green", "detected": "tab:red", "tachycardia": "tab:blue"}


class Error(NamedTuple):
    subject: str
    record: str
    span_s: FloatArray
    wrong_s: FloatArray  # the parts of the span on which the two sides differ
    times_s: FloatArray
    bands_s: tuple[FloatArray, ...]  # in the order of `COLOURS`
    recording: Signal | BeatSeries


def choose_worst(errors: list[Error]) -> list[Error]:
    """By the time that is wrong, with no stretch twice."""
    worst: list[Error] = []
    for error in sorted(errors, key=lambda x: -np.diff(x.wrong_s).sum()):
        shown = (x.span_s for x in worst if x.record == error.record)
        if not any(intersect(span_s, error.span_s).size for span_s in shown):
            worst.append(error)
    return worst[:WORST]


def draw(errors: list[Error], path: Path) -> None:
    """A row for each error: its tachogram, and the ECG amid its longest wrong part."""
    figure = Figure((18, 1.8 * len(errors) + 0.4), layout="constrained")
    figure.suptitle(f"{path.stem}; " + ", ".join(f"{n}: {c[4:]}" for n, c in COLOURS.items()))
    for error, (left, right) in zip(
        errors, figure.subplots(len(errors), 2, squeeze=False), strict=True
    ):
        parts_s = error.wrong_s if error.wrong_s.size else error.span_s
        start_s = max(parts_s[np.diff(parts_s).argmax()].mean() - STRIP_S / 2, 0)
        left.plot(error.times_s[1:], np.diff(error.times_s), "k.", markersize=2)
        for row, (spans_s, colour) in enumerate(zip(error.bands_s, COLOURS.values(), strict=True)):
            left.hlines(np.full(len(spans_s), 1.7 - 0.08 * row), *spans_s.T, colour, linewidth=4)
        left.axvspan(start_s, start_s + STRIP_S, color="0.85")
        shown_s = error.span_s[0] + [-MARGIN_S, MARGIN_S]
        left.set(xlim=shown_s, ylim=(0.2, 1.8), ylabel=f"{error.record}\nRR (s)")
        if isinstance(signal := error.recording, Signal):
            first = round(start_s * signal.fs)
            lead = signal.read(first, min(first + round(STRIP_S * signal.fs), signal.samples))[0]
            right.plot(start_s + np.arange(lead.size) / signal.fs, lead, "k", linewidth=0.6)
    figure.supxlabel("time (s)")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a data set with annotated rhythms")
    parser.add_argument("out", type=Path, help="gets a picture of each kind")
    parser.add_argument("--without", nargs="*", default=[], help="subjects to leave out")
    parser.add_argument("--models", type=Path, help="a folder with a detector of your own")
    arguments = parser.parse_args()
    weights = load_models(arguments.models).detect if arguments.models else None
    errors, counts, people = defaultdict(list), np.zeros(3, int), set()
    for record in adapter_for(arguments.data.name).list_records(arguments.data):
        if not record.rhythms or record.subject in arguments.without:
            continue
        path = arguments.data / (record.file or f"{record.path}.hea")
        recording = open_input(path)
        if not (reference := read_reference(path, recording, None, None)):
            continue
        trace = trace_beats(recording)
        rhythm = read_rhythm(trace, weights=weights)
        scored_s = intersect(reference.known_s, complement(reference.flutter_s))
        match = match_episodes(reference.af_s, rhythm.af_s, complement(scored_s))
        wrong_s = unite(*find_disagreements(reference.af_s, rhythm.af_s, scored_s))
        shown = trace.times_s, (reference.af_s, rhythm.af_s, rhythm.tachycardia_s), recording
        counts, people = counts + match.counts, people | {record.subject}
        for kind, spans_s in sort_errors(match).items():
            about = record.subject, record.name
            errors[kind] += [
                Error(*about, x, intersect(x, wrong_s), *shown) for x in spans_s[:, None]
            ]
    if not counts.any():
        raise SystemExit(f"{arguments.data}: has no episode. Name a data set with annotated AF.")
    print(f"{len(people)} people; matched, detected only, reference only: {counts}")
    print(f"F1 of episodes: {2 * counts[0] / (counts[0] + counts.sum()):.1%}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    for kind, own in errors.items():
        print(
            f"{kind}: {len(own)}; by subject: {dict(Counter(x.subject for x in own).most_common())}"
        )
        (arguments.out / f"{kind}.png").unlink(missing_ok=True)
        if own:
            draw(choose_worst(own), arguments.out / f"{kind}.png")


if __name__ == "__main__":
    main()
