"""Ectopic beats, their runs and AF against a reference, by the rules of ANSI/AAMI EC57.

The rules are those of WFDB's comparators: `bxb` for beats, `rxr` for runs and `epicmp -x` for AF.
Each thing has four counts: how many the reference marks, how many of those are found, how many
are called, and how many of those are right.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pafline.arrays import AnyArray, BoolArray, FloatArray
from pafline.ecg.spans import complement, covered, find_nearest, find_runs, intersect, lie_in
from pafline.evaluation.beat_matching import REACH_S, find_unmarked
from pafline.evaluation.intervals import Estimate, estimate_ratio

LEARNING_S = 300.0
PACED = "paced_beats"
_LONG_RUN = 6
# The fewest and the most beats of each size of run. A longer run counts as `_LONG_RUN`.
_RUNS = {"couplet": (2, 2), "short_run": (3, _LONG_RUN - 1), "long_run": (_LONG_RUN, _LONG_RUN)}
_CLASSES = {"N": "NLRB", "S": "AaJSejn", "V": "VrE", "F": "F"}  # Any other beat is Q.
_THINGS = (
    *("s_beat", "v_beat"),
    *(f"{origin}_{size}" for origin in ("sv", "v") for size in _RUNS),
    *("af_episode", "af_duration"),
)
COUNTS = {
    thing: tuple(
        f"ec57_{thing}_{count}" + "_s" * (thing == "af_duration")
        for count in ("marked", "found", "called", "right")
    )
    for thing in _THINGS
}
COLUMNS = (*(name for names in COUNTS.values() for name in names), PACED)


class Beats(NamedTuple):
    """One side of a comparison. Stretches are rows of start and end."""

    times_s: FloatArray
    symbols: AnyArray  # WFDB's
    atrial_s: FloatArray  # AF, and in a reference also flutter
    vf_s: FloatArray = np.empty((0, 2))  # ventricular flutter and fibrillation


def choose_period(duration_s: float) -> FloatArray:
    """The scored stretch. A record too short to spare the learning period is scored whole."""
    return np.array([[LEARNING_S if duration_s >= 2 * LEARNING_S else 0.0, duration_s]])


def count_types(reference: Beats, answer: Beats, period_s: FloatArray) -> dict[str, float]:
    """The counts of S and V beats and of their runs, where the reference has marked beats."""
    paced = int(np.isin(reference.symbols, ["/", "f"]).sum())
    answer = _classify(answer, ~lie_in(find_unmarked(reference.times_s), answer.times_s))
    reference = _classify(reference, ~lie_in(reference.vf_s, reference.times_s))
    counts = _count_beats(reference, answer, period_s)
    for origin in ("sv", "v"):
        of_marked = _measure_runs(reference, answer, origin, period_s)
        of_called = _measure_runs(answer, reference, origin, period_s)
        for size, (fewest, most) in _RUNS.items():
            counts[f"{origin}_{size}"] = [
                int(np.count_nonzero((own >= fewest) & (own <= most) & (other >= needed)))
                for own, other in (of_marked, of_called)
                for needed in (0, fewest)
            ]
    named = (zip(COUNTS[thing], values, strict=True) for thing, values in counts.items())
    return {name: value for pairs in named for name, value in pairs} | {PACED: paced}


def count_episodes(
    reference_s: FloatArray, af_s: FloatArray, scored_s: FloatArray
) -> dict[str, float]:
    """An episode of any length is matched by any overlap. Only `scored_s` counts."""
    shared_s = intersect(intersect(reference_s, af_s), scored_s)
    lengths_s = [
        covered(within_s, own_s.ravel())[::2] if own_s.size else np.empty(0)
        for own_s in (reference_s, af_s)
        for within_s in (scored_s, shared_s)
    ]
    episodes = [int(np.count_nonzero(own_s > 1e-6)) for own_s in lengths_s]
    durations_s = [round(float(own_s.sum()), 3) for own_s in lengths_s]
    names = (*COUNTS["af_episode"], *COUNTS["af_duration"])
    return dict(zip(names, (*episodes, *durations_s), strict=True))


def score_cohort(
    counts: Mapping[str, FloatArray], subject: AnyArray
) -> Iterator[tuple[str, Estimate]]:
    """From each record's `COLUMNS`, which are NaN where its reference cannot give them.

    A gross score pools the counts, and its `n` is its denominator. A `_mean` is that of the records
    in which the score is defined, and its `n` is their number.
    """
    is_paced = counts[PACED] > 0
    for thing, names in COUNTS.items():
        known = np.isfinite(counts[names[0]])
        if not (rows := known & ~is_paced).any():
            continue
        left_out = int((known & is_paced).sum())
        note = f"paced records left out: {left_out}" * bool(left_out)
        for score, at in (("sensitivity", 0), ("positive_predictivity", 2)):
            chances, hits = counts[names[at]][rows], counts[names[at + 1]][rows]
            shares = np.divide(hits, chances, out=np.zeros(hits.size), where=chances > 0)
            for ending, part, whole in (
                ("", hits, chances),
                ("_mean", shares, 1.0 * (chances > 0)),
            ):
                estimate = estimate_ratio(part, whole, subject[rows])
                notes = "; ".join(filter(None, [estimate.note, note]))
                yield (
                    f"ec57_{thing}_{score}{ending}",
                    estimate._replace(n=round(whole.sum()), note=notes),
                )


def _classify(beats: Beats, kept: BoolArray) -> Beats:
    classes = np.full(beats.times_s.size, "Q")
    for name, symbols in _CLASSES.items():
        classes[np.isin(beats.symbols, list(symbols))] = name
    return beats._replace(times_s=beats.times_s[kept], symbols=classes[kept])


def _count_beats(reference: Beats, answer: Beats, period_s: FloatArray) -> dict[str, list[int]]:
    """Two beats are a pair if each is the other's nearest, within 150 ms."""
    nearest_s = find_nearest(answer.times_s, reference.times_s, REACH_S)
    paired = (
        find_nearest(np.nan_to_num(nearest_s, nan=-1), answer.times_s, REACH_S) == answer.times_s
    )
    truth = np.full(answer.times_s.size, "O")  # for a beat that the reference lacks
    truth[paired] = reference.symbols[np.searchsorted(reference.times_s, nearest_s[paired])]
    scored_s = intersect(period_s, complement(reference.vf_s))
    scored = lie_in(scored_s, np.where(paired, nearest_s, answer.times_s))
    marks = reference.symbols[lie_in(scored_s, reference.times_s)]
    counts = {}
    # To call an unclassified beat S or V, or a fusion beat V, is neither right nor wrong.
    for kind, excused in (("S", ["Q"]), ("V", ["F", "Q"])):
        called = truth[scored & (answer.symbols == kind) & ~np.isin(truth, excused)]
        right = int(np.sum(called == kind))
        counts[f"{kind.lower()}_beat"] = [int(np.sum(marks == kind)), right, called.size, right]
    return counts


def _measure_runs(
    own: Beats, other: Beats, origin: str, period_s: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The beats in each of one side's runs, and in the other side's longest run at that time."""
    (belongs, sustained_s), (other_belongs, other_s) = (
        _find_members(x, origin) for x in (own, other)
    )
    # The onset of AF or of ventricular fibrillation counts as a long run by itself.
    sustained_s, scored = intersect(sustained_s, period_s), lie_in(period_s, own.times_s)
    onsets = np.searchsorted(own.times_s[scored], sustained_s[:, 0])
    firsts_s = np.insert(own.times_s[scored], onsets, sustained_s[:, 0])
    lasts_s = np.insert(own.times_s[scored], onsets, sustained_s[:, int(origin == "v")])
    weights = np.insert(belongs[scored].astype(np.int64), onsets, _LONG_RUN)
    runs = find_runs(weights > 0)
    lengths = np.diff(np.append(0, np.cumsum(weights))[runs])[:, 0].clip(max=_LONG_RUN)
    starts_s, ends_s = firsts_s[runs[:, 0]] - REACH_S, lasts_s[runs[:, 1] - 1] + REACH_S

    longest = np.zeros(len(runs))
    firsts, stops = np.searchsorted(other.times_s, [starts_s, ends_s])
    begins = other_belongs  # whether `length` members in a row begin at each beat
    for length in range(1, _LONG_RUN + 1):
        before = np.append(0, np.cumsum(begins))
        last = np.maximum(stops - length + 1, 0)
        longest[before[last] > before[np.minimum(firsts, last)]] = length
        begins = begins[:-1] & other_belongs[length:]
    overlaps = np.searchsorted(other_s[:, 0], ends_s) > np.searchsorted(other_s[:, 1], starts_s)
    return lengths, np.where(overlaps, _LONG_RUN, longest)


def _find_members(beats: Beats, origin: str) -> tuple[BoolArray, FloatArray]:
    """The beats that make up runs of this origin, and the rhythm that is a long run."""
    if origin == "v":
        return np.isin(beats.symbols, ["V", "F"]), beats.vf_s
    conducted = (beats.symbols == "N") & lie_in(beats.atrial_s, beats.times_s)
    return conducted | (beats.symbols == "S"), beats.atrial_s
