"""A recording's beats in groups of one shape, as Holter software has them.

A beat joins the template that its QRS complex is nearest to. Early beats are set apart within
each shape, since an early atrial beat looks like a normal one.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pafline.arrays import BoolArray, FloatArray, IntArray
from pafline.recordings import Signal

STEP_S = 0.01
_BEFORE, _AFTER, _SHIFT = 9, 15, 3  # steps around a beat, and how far it may be moved to fit
# Two shapes a and b are alike if 2ab / (a² + b²) reaches this, which weighs form and height.
_ALIKE = 0.9
_EARLY, _USUAL_BEATS = 0.85, 9  # an early beat's interval, against the median of so many
_PIECE_S = 600.0
_POOL = 1000  # unmatched beats, among which new templates are sought
_MOST_TEMPLATES, _COMMON = 40, 20  # While the recording is being read, a template takes this many.
UNLIKE = -1
DRAWN_S, DRAWN_STEP_S, _DRAWN_BEATS = (-0.3, 0.45), 0.006, 24


class Group(NamedTuple):
    shape: int  # counted from the most common, or UNLIKE for the beats that match no template
    early: bool
    beats: IntArray  # their places among the recording's


def group_beats(signal: Signal, times_s: FloatArray) -> list[Group]:
    """Every beat is in one group. The recording is read once, in bounded memory."""
    shapes, templates = np.full(times_s.size, UNLIKE), list[FloatArray]()
    rows, pool = np.empty(0, int), np.empty((0, 2 * _SHIFT + 1, 0), np.float32)
    for new_rows, cuts in _cut_all(signal, times_s):
        shapes[new_rows] = found = _match(cuts, templates)
        rows = np.append(rows, new_rows[found == UNLIKE])
        pool = np.concatenate([pool.reshape(-1, *cuts.shape[1:]), cuts[found == UNLIKE]])
        if len(pool) >= _POOL:
            room = _MOST_TEMPLATES - len(templates)
            templates += (new := _find_templates(pool, _COMMON, room) if room else [])
            shapes[rows] = found = _match(pool, templates if new else [])
            rows, pool = (part[found == UNLIKE][-_POOL // 2 :] for part in (rows, pool))
    if rows.size:
        templates += _find_templates(pool, 2, max(_MOST_TEMPLATES - len(templates), 10))
        shapes[rows] = _match(pool, templates)
    counts, early = np.bincount(shapes[shapes != UNLIKE]), _find_early(times_s)
    groups = [
        Group(rank, is_early, np.flatnonzero((shapes == shape) & (early == is_early)))
        for rank, shape in enumerate(np.argsort(-counts, kind="stable"))
        for is_early in (False, True)
    ]
    groups.append(Group(UNLIKE, False, np.flatnonzero(shapes == UNLIKE)))
    return [group for group in groups if group.beats.size]


def choose_leads(signal: Signal) -> list[int]:
    """II and V1 where they exist, and else the first two."""
    usual = [at for at, name in enumerate(signal.names) if re.fullmatch("(ML)?II|V1", name, re.I)]
    return list(dict.fromkeys([*usual, *range(len(signal.names))]))[:2]


def spread(values: IntArray, most: int) -> IntArray:
    """An even sample of them."""
    return values[np.linspace(0, values.size - 1, min(most, values.size)).round().astype(int)]


def cut_examples(signal: Signal, times_s: FloatArray, group: Group) -> FloatArray:
    """(beat, lead, sample) in mV for some of a group's beats, each around its own median."""
    offsets_s = np.arange(*DRAWN_S, DRAWN_STEP_S)
    chosen_s = times_s[spread(group.beats, _DRAWN_BEATS)]
    cuts = np.concatenate([_cut(signal, time_s[None], offsets_s) for time_s in chosen_s])
    return cuts - np.median(cuts, axis=2, keepdims=True)


def _cut_all(signal: Signal, times_s: FloatArray) -> Iterator[tuple[IntArray, FloatArray]]:
    """The beats' places, and (beat, shift, sample) with the leads end to end."""
    offsets_s = STEP_S * np.arange(-_BEFORE - _SHIFT, _AFTER + _SHIFT)
    edges = np.flatnonzero(np.diff(times_s // _PIECE_S)) + 1
    # One product takes the window at each shift, less its mean.
    windows = sliding_window_view(np.eye(offsets_s.size, dtype=np.float32), _BEFORE + _AFTER, 1)
    windows = (windows - windows.mean(axis=2, keepdims=True)).reshape(offsets_s.size, -1)
    for rows in np.split(np.arange(times_s.size), edges) if times_s.size else ():
        cuts = _cut(signal, times_s[rows], offsets_s).reshape(-1, offsets_s.size) @ windows
        cuts = cuts.reshape(rows.size, -1, 2 * _SHIFT + 1, _BEFORE + _AFTER)
        yield rows, cuts.swapaxes(1, 2).reshape(rows.size, 2 * _SHIFT + 1, -1)


def _cut(signal: Signal, times_s: FloatArray, offsets_s: FloatArray) -> FloatArray:
    """(beat, lead, offset): the signal's mean over the step around each offset."""
    width = max(round((offsets_s[1] - offsets_s[0]) * signal.fs), 1)
    firsts = np.rint((times_s[:, None] + offsets_s) * signal.fs).astype(int) - width // 2
    firsts = firsts.clip(0, signal.samples - width)
    start = int(firsts.min())
    leads = signal.read(start, int(firsts.max()) + width)[choose_leads(signal)]
    sums = sum(leads[:, firsts - start + at] for at in range(width))
    return np.nan_to_num(np.swapaxes(sums, 0, 1) / width).astype(np.float32)


def _compare(cuts: FloatArray, others: FloatArray) -> FloatArray:
    """(beat, other): how alike they are at the best shift, up to 1."""
    best = np.full((len(cuts), len(others)), -1, np.float32)
    energies = np.einsum("ij,ij->i", others, others) + np.float32(1e-12)
    for shifted in cuts.swapaxes(0, 1):
        likeness = shifted @ (2 * others.T)
        likeness /= np.einsum("ij,ij->i", shifted, shifted)[:, None] + energies
        np.maximum(best, likeness, out=best)
    return best


def _match(cuts: FloatArray, templates: list[FloatArray]) -> IntArray:
    if not templates:
        return np.full(len(cuts), UNLIKE)
    likeness = _compare(cuts, np.array(templates))
    return np.where(likeness.max(axis=1) >= _ALIKE, likeness.argmax(axis=1), UNLIKE)


def _find_templates(cuts: FloatArray, fewest: int, most: int) -> list[FloatArray]:
    """The mean around the beat that most others are like, and so on with the rest."""
    cuts = cuts[spread(np.arange(len(cuts)), _POOL)]
    alike, templates = _compare(cuts, cuts[:, _SHIFT]) >= _ALIKE, list[FloatArray]()
    while len(templates) < most and (sizes := alike.sum(axis=0)).max() >= fewest:
        members = np.flatnonzero(alike[:, centre := sizes.argmax()])
        shifts = ((cuts[members] - cuts[centre, _SHIFT]) ** 2).sum(axis=2).argmin(axis=1)
        templates.append(cuts[members, shifts].mean(axis=0))
        taken = _match(cuts, templates[-1:]) != UNLIKE
        taken[members] = True
        alike[taken], alike[:, taken] = False, False
    return templates


def _find_early(times_s: FloatArray) -> BoolArray:
    if times_s.size < 3:
        return np.zeros(times_s.size, bool)
    rr_s = np.diff(times_s).astype(np.float32)
    near_s = sliding_window_view(np.pad(rr_s, _USUAL_BEATS // 2, "reflect"), _USUAL_BEATS)
    # In bigeminy the median is a short interval half of the time, so the one before counts too.
    usual_s = np.median(near_s, axis=1)
    before_s = np.append(usual_s[0], rr_s[:-1])
    is_early = (rr_s < _EARLY * usual_s) | (
        (rr_s < 0.7 * before_s) & (rr_s < _EARLY * near_s.mean(axis=1))
    )
    return np.append(False, is_early)
