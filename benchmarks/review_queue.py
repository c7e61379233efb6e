"""How fast a simulated reviewer removes the burden error, in the queue's order and in others.

    python -m benchmarks.review_queue FINDINGS... --references data/raw

Each FINDINGS folder comes from `pafline analyze`, and is named after its database. For each item,
the reviewer presses the key of the rhythm that the reference gives most of it. The thorough
reviewer then corrects each part of the item that differs, which costs a decision each. Neither
looks outside the item, and both leave unreadable time unreadable. Nothing is written.

The results follow. The error is the mean absolute error of the burden, in percentage points. The
last three columns count the decisions until half of it is gone: in the queue's order, in a random
one (the median of five), and with the longest episode first.

    records     reviewer   error before   after the queue   queue   random   longest
    afdb, 25    one key            0.28              0.10     249      657     never
                thorough           0.28              0.03     195      609     never
    mitdb, 48   one key            0.50              0.39   never    never     never
                thorough           0.50              0.17      80       76        35
    ltafdb, 21  one key            0.71              0.71   never    never     never
                thorough           0.71              0.31     868    1,234       765

The shipped detector has learned from all these records, so its errors are smaller than on new ones.
The queue's weights were chosen on afdb, mitdb and 21 other records of ltafdb, so only the last two
rows test them. There, four fifths of the error lie in two records whose AF is broken about a
thousand times, mostly for a few seconds.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pafline.arrays import FloatArray
from pafline.ecg.spans import complement, intersect, unite
from pafline.engine.decisions import apply_decisions
from pafline.io.formats.wfdb.annotations import read_annotations
from pafline.io.reviews import Decision
from pafline.review.beats import read_beats
from pafline.review.queue import Doubts, Item, find_doubts, list_items
from pafline.review.records import Entry, read_entries

MARKS = (0, 10, 30, 100)  # numbers of decisions after which the error is printed
SHORTEST_PART_S = 5.0


@dataclass(frozen=True)
class Case:
    entry: Entry
    doubts: Doubts
    truth: dict[str, FloatArray]  # the stretches of `af`, `not_af` and `atrial_tachycardia`


class Standing(NamedTuple):
    decisions: tuple[Decision, ...]
    items: list[Item]
    error: float


def load_cases(findings: Path, references: Path) -> list[Case]:
    cases = []
    for entry in read_entries(findings):
        if entry.model_burden is None:
            continue
        # A database without rhythm notes, such as nsrdb, holds no AF.
        notes = read_annotations(references / entry.record, "atr").rhythms
        spans = {"af": [], "not_af": [] if notes else [(0, entry.duration_s)]}
        spans["atrial_tachycardia"] = []
        for name, start_s, end_s in notes:
            rhythm = {"AFIB": "af", "AFL": "atrial_tachycardia"}.get(name, "not_af")
            spans[rhythm].append((start_s, min(end_s, entry.duration_s)))
        beats = read_beats(entry.beats_path, entry.record)
        truth = {rhythm: unite(np.reshape(rows, (-1, 2))) for rhythm, rows in spans.items()}
        cases.append(Case(entry, find_doubts(*beats[:2], entry.model), truth))
    return cases


def shared_s(one: FloatArray, other: FloatArray) -> float:
    return float(np.diff(intersect(one, other)).sum())


def stand(case: Case, decisions: tuple[Decision, ...]) -> Standing:
    """The error is the burden's, over the readable time without flutter."""
    entry, truth = case.entry, case.truth
    now = apply_decisions(*entry.model, decisions, entry.duration_s)
    scored_s = intersect(unite(truth["af"], truth["not_af"]), complement(now.unreadable_s))
    apart_s = abs(shared_s(now.af_s, scored_s) - shared_s(truth["af"], scored_s))
    items = list_items(case.doubts, entry.model, now, entry.duration_s)
    return Standing(decisions, items, apart_s / max(np.diff(scored_s).sum(), 1))


def answer(case: Case, item: Item, thorough: bool) -> list[Decision]:
    span = np.array([[item.start_s, item.end_s]])
    seconds = {rhythm: shared_s(span, spans) for rhythm, spans in case.truth.items()}
    most = max(seconds, key=seconds.__getitem__)
    if item.kind == "unreadable" or not seconds[most]:
        own = {"weak_af": "af", "near_miss": "not_af"}.get(item.kind, item.kind)
        return [Decision(item.start_s, item.end_s, own)]
    parts = [
        Decision(start_s, end_s, rhythm)
        for rhythm, spans in case.truth.items()
        for start_s, end_s in intersect(span, spans).tolist()
        if thorough and rhythm != most and end_s - start_s >= SHORTEST_PART_S
    ]
    return [Decision(item.start_s, item.end_s, most), *parts]


Order = Callable[[list[Standing]], tuple[int, Item] | None]


def by_queue(standings: list[Standing]) -> tuple[int, Item] | None:
    firsts = [(at, one.items[0]) for at, one in enumerate(standings) if one.items]
    return max(firsts, key=lambda pair: pair[1], default=None)


def by_length(standings: list[Standing]) -> tuple[int, Item] | None:
    """The model's episodes, the longest first: what a person would do without a queue."""
    episodes = [(at, i) for at, one in enumerate(standings) for i in one.items if i.kind == "af"]
    return max(episodes, key=lambda pair: pair[1].end_s - pair[1].start_s, default=None)


def by_chance(seed: int) -> Order:
    """The same items as the queue's, in a random order."""
    rng = np.random.default_rng(seed)

    def choose(standings: list[Standing]) -> tuple[int, Item] | None:
        ends = np.cumsum([len(one.items) for one in standings])
        if not ends[-1]:
            return None
        at = int(np.searchsorted(ends, drawn := rng.integers(ends[-1]), "right"))
        return at, standings[at].items[drawn - ends[at]]

    return choose


def simulate(
    cases: list[Case], order: Order, thorough: bool, to_the_end: bool = False
) -> FloatArray:
    """The mean burden error in points after each decision, until half of it is gone."""
    standings = [stand(case, ()) for case in cases]
    errors = [np.mean([one.error for one in standings])]
    while to_the_end or len(errors) <= MARKS[-1] or min(errors) > errors[0] / 2:
        if (chosen := order(standings)) is None:
            break
        at, item = chosen
        decisions = answer(cases[at], item, thorough)
        standings[at] = stand(cases[at], (*standings[at].decisions, *decisions))
        errors += errors[-1:] * (len(decisions) - 1)  # an item counts once it is finished
        errors.append(np.mean([one.error for one in standings]))
    return 100 * np.array(errors)


def count_to_half(errors: FloatArray) -> float:
    halved = np.flatnonzero(errors <= errors[0] / 2)
    return float(halved[0]) if halved.size else np.inf


def report(name: str, cases: list[Case], seeds: int, thorough: bool) -> None:
    whole = simulate(cases, by_queue, thorough, to_the_end=True)
    print(f"\n{name}: {len(cases)} records. The whole queue takes {whole.size - 1} decisions,")
    print(f"and leaves {whole[-1]:.2f} of {whole[0]:.2f} points of mean burden error.")
    print(f"{'order':24}{'decisions to half':>22}", *(f"after {n:<3}" for n in MARKS))
    orders = {
        "queue": [whole],
        "longest episode first": [simulate(cases, by_length, thorough)],
        f"random, median of {seeds}": [
            simulate(cases, by_chance(n), thorough) for n in range(seeds)
        ],
    }
    for order, runs in orders.items():
        needed = sorted(map(count_to_half, runs))
        spread = f" ({needed[0]:g} to {needed[-1]:g})" if len(runs) > 1 else ""
        half = f"{np.median(needed):g}{spread}".replace("inf", "never")
        left = np.median([run[np.minimum(MARKS, run.size - 1)] for run in runs], axis=0)
        print(f"{order:24}{half:>22}", *(f"{error:9.2f}" for error in left))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("findings", type=Path, nargs="+")
    parser.add_argument("--references", type=Path, default=Path("data/raw"))
    parser.add_argument("--seeds", type=int, default=11, help="random orders (11)")
    arguments = parser.parse_args()
    for folder in arguments.findings:
        cases = load_cases(folder, arguments.references / folder.name)
        for reviewer, thorough in {"one key": False, "thorough": True}.items():
            report(f"{folder.name}, {reviewer}", cases, arguments.seeds, thorough)


if __name__ == "__main__":
    main()
