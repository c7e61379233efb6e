"""What an own detector gains from a simulated reader, in the learning queue's order and at random.

    python -m benchmarks.review_learning data/raw/cpsc2021_lowpass --seeds 2

The folder holds WFDB records of the CPSC 2021, named data_<person>_<number>. The people are split
in two halves. The reader gives half minutes of one half the rhythms of the reference, which costs a
decision for each rhythm in them. The `detect` study's own code then fine-tunes the shipped detector
on those decisions, with the budget `quick`, and the model is scored on the other half. Then the
halves change places. The score is F1 for AF by time, pooled over both halves.

docs/review.md has the results. A seed takes about four minutes of processor time. A queue of the
doubtful stretches alone had 95.8 and 96.9 after 30 decisions, which is why it now holds others too.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from pafline.arrays import FloatArray
from pafline.detection.episodes import detect_af
from pafline.detection.trace import trace_beats
from pafline.detection.weights import Weights, shipped_weights
from pafline.ecg.spans import complement, intersect, unite
from pafline.io.formats.wfdb.annotations import read_annotations
from pafline.io.inputs import open_input
from pafline.review.learning import LESSON_S, list_lessons, spread_lessons
from pafline.review.queue import find_doubts
from pafline.review.records import Rhythm
from pafline.studies.detect.fitting import fit_detector
from pafline.studies.detect.samples import Case

UPDATES = 700
NONE = np.empty((0, 2))
Stretch = tuple[str, float, float]  # of a record


def load_cases(folder: Path) -> dict[str, Case]:
    cases = {}
    for header in sorted(folder.glob("data_*.hea")):
        trace = trace_beats(open_input(header))
        notes = read_annotations(header.with_suffix(""), "atr").rhythms
        af_s = unite(np.reshape([x[1:] for x in notes if x.name in ("AFIB", "AFL")], (-1, 2)))
        cases[header.stem] = Case(trace, np.empty(0), af_s.clip(0, trace.duration_s), NONE)
    return cases


def name_person(record: str) -> str:
    return record.split("_")[1]


def by_queue(cases: dict[str, Case]) -> list[Stretch]:
    people: dict[str, list] = {}
    for record, case in cases.items():
        trace, found = case.trace, detect_af(case.trace)
        model = Rhythm(found.episodes_s, found.tachycardia_s, trace.unreadable_s)
        doubts = find_doubts(trace.times_s, found.probability, model)
        lessons = list_lessons(doubts, NONE, trace.duration_s)
        people.setdefault(name_person(record), []).extend((item, record) for item in lessons)
    return [(record, item.start_s, item.end_s) for item, record in spread_lessons(people, {})]


def by_chance(cases: dict[str, Case], seed: int) -> list[Stretch]:
    stretches = [
        (record, start_s, start_s + LESSON_S)
        for record, case in cases.items()
        for start_s in np.arange(0, case.trace.duration_s - LESSON_S, LESSON_S).tolist()
    ]
    return [stretches[at] for at in np.random.default_rng(seed).permutation(len(stretches))]


def read(cases: dict[str, Case], order: list[Stretch], decisions: int) -> list[Case]:
    """The records as the reader leaves them after this many decisions."""
    checked: dict[str, FloatArray] = {}
    for record, *ends_s in order:
        span, af_s = np.array([ends_s]), cases[record].af_s
        decisions -= len(intersect(span, af_s)) + len(intersect(span, complement(af_s)))
        if decisions < 0:
            break
        checked[record] = unite(checked.get(record, NONE), span)
    return [
        replace(cases[record], af_s=intersect(cases[record].af_s, spans), checked_s=spans)
        for record, spans in checked.items()
    ]


def count_seconds(cases: dict[str, Case], weights: Weights) -> FloatArray:
    """The seconds of AF that both have, that the model has, and that the reference has."""
    pairs = [(detect_af(case.trace, weights).episodes_s, case.af_s) for case in cases.values()]
    return np.sum([[np.diff(s).sum() for s in (intersect(*two), *two)] for two in pairs], axis=0)


def score(counts: list[FloatArray]) -> float:
    both, found, true = np.sum(counts, axis=0)
    return float(200 * both / (found + true))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--decisions", type=int, nargs="+", default=[30, 90, 270])
    parser.add_argument("--seeds", type=int, default=1, help="of the training and the random order")
    arguments = parser.parse_args()
    cases = load_cases(arguments.folder)
    people = sorted({name_person(record) for record in cases}, key=int)
    halves = [{r: c for r, c in cases.items() if name_person(r) in people[n::2]} for n in (0, 1)]
    print(f"{len(cases)} records of {len(people)} people")
    print(f"shipped model: {score([count_seconds(cases, shipped_weights())]):.1f}", flush=True)
    queues = [by_queue(half) for half in halves]
    for seed in range(arguments.seeds):
        orders = {"queue": queues, "random": [by_chance(half, seed) for half in halves]}
        for decisions in arguments.decisions:
            for name, each in orders.items():
                counts = []
                for half, order, other in zip(halves, each, halves[::-1], strict=True):
                    known = read(half, order, decisions)
                    teaches = [True] * len(known)
                    weights, _ = fit_detector(known, teaches, shipped_weights(), UPDATES, seed)
                    counts.append(count_seconds(other, weights))
                print(
                    f"seed {seed}, {decisions} decisions, {name}: {score(counts):.1f}", flush=True
                )


if __name__ == "__main__":
    main()
