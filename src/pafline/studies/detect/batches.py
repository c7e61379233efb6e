"""Batches for the detector: pieces of labelled recordings, changed a little and laid end to end."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pafline.arrays import FloatArray, IntArray
from pafline.ecg.shapes import RECURRING_QRS, USUAL_QRS
from pafline.studies.detect.changes import (
    Random,
    add_ectopy,
    add_errors,
    deepen,
    simulate_flutter,
    simulate_sinus,
    vary,
)

BATCH_BEATS = 4096
UNKNOWN = -1
AF_SHARE = {"timing": 0.42, "waveform": 0.25}
_BLOCK = 16  # beats that share a chance of being drawn
# The chance of each change to a piece that can take it.
SPLICED = {"timing": 0.12, "waveform": 0.35}
ECTOPY = {"timing": 0.2, "waveform": 0.3}
SIMULATED, DEEPENED, WITHOUT_P, FLUTTER = 0.17, 0.1, 0.06, 0.03


@dataclass(frozen=True)
class Lesson:
    """One recording to learn from."""

    rr_s: FloatArray
    truth: IntArray  # for each beat 1, 0 or UNKNOWN
    shapes: IntArray | None


class Piece(NamedTuple):
    rr_s: FloatArray
    truth: IntArray
    shapes: IntArray  # (beat, measure) of one lead; it has no column when timing is learned


class Batches:
    """Draws AF and other rhythms in fixed shares, and the hard stretches more often."""

    def __init__(self, lessons: Sequence[Lesson], network: str, rng: Random) -> None:
        self._lessons, self._rng, self._network = lessons, rng, network
        blocks = [_weigh_blocks(lesson) for lesson in lessons]
        self._firsts = np.cumsum([0, *(weights.shape[1] for weights in blocks)])
        self._chances = np.cumsum(np.hstack(blocks), axis=1)
        self._ventricular = list(_find_ventricular(lessons)) if network == "waveform" else []

    def draw(self) -> tuple[Piece, IntArray]:
        """`BATCH_BEATS` beats, and the edges between their pieces."""
        pieces, edges = [], [0]
        while edges[-1] < BATCH_BEATS:
            pieces.append(self._draw_changed())
            edges.append(min(edges[-1] + pieces[-1].rr_s.size, BATCH_BEATS))
        columns = (np.concatenate(column)[:BATCH_BEATS] for column in zip(*pieces, strict=True))
        return Piece._make(columns), np.array(edges)

    def _draw_changed(self) -> Piece:
        rng, timing = self._rng, self._network == "timing"
        is_strip = rng.random() < 0.5
        size = int(rng.integers(8, 64) if is_strip else rng.integers(64, 400 if timing else 128))
        is_af = rng.random() < AF_SHARE[self._network]
        piece = self._draw(is_af, size)
        if not timing and not is_af and rng.random() < WITHOUT_P:
            # Junctional rhythms, and leads that hide the P wave, have none and are no AF.
            shapes = self._draw(True, size).shapes
            piece = piece._replace(shapes=np.resize(shapes, piece.shapes.shape))
        if not is_strip and rng.random() < SPLICED[self._network]:
            other = self._draw(not is_af, int(np.exp(rng.uniform(np.log(8), np.log(size)))))
            at = rng.integers(piece.rr_s.size + 1)
            pairs = zip(piece, other, strict=True)
            piece = Piece._make(np.concatenate([a[:at], b, a[at + len(b) :]]) for a, b in pairs)
        if timing and rng.random() < 0.2:
            rr_s, origin = add_errors(piece.rr_s, rng)
            piece = Piece(rr_s, piece.truth[origin], piece.shapes[origin])
        return piece._replace(rr_s=vary(piece.rr_s, rng))

    def _draw(self, is_af: bool, size: int) -> Piece:
        rng, chances = self._rng, self._chances[int(is_af)]
        block = np.searchsorted(chances, rng.random() * chances[-1])
        number = np.searchsorted(self._firsts, block, side="right") - 1
        lesson = self._lessons[number]
        around = (block - self._firsts[number]) * _BLOCK + rng.integers(_BLOCK)
        start = max(min(around - rng.integers(size), lesson.rr_s.size - size), 0)
        rows = slice(start, start + size)
        rr_s, truth = np.clip(lesson.rr_s[rows], 0.1, 4.0), lesson.truth[rows]
        shapes = np.empty((rr_s.size, 0), np.int8)
        if self._network == "waveform" and lesson.shapes is not None:
            shapes = lesson.shapes[rows, rng.integers(lesson.shapes.shape[1])]
        in_af, ectopy = bool((truth == 1).all()), 0.0
        if in_af and rng.random() < FLUTTER:
            rr_s = simulate_flutter(rr_s.size, rng)
        elif in_af:
            ectopy = ECTOPY[self._network] / 2
        elif (truth == 0).all() and rng.random() < SIMULATED:
            rr_s = simulate_sinus(rr_s.size, rng)
            ectopy = 0.8 if measure_roughness(rr_s).mean() < 0.06 else 0.1
        # More ectopic beats on top of many real ones would be AF in all but name.
        elif (truth == 0).all() and measure_roughness(rr_s).mean() < 0.06:
            ectopy = ECTOPY[self._network]
            if rng.random() < DEEPENED and measure_roughness(rr_s).max() < 0.2:
                rr_s, ectopy = deepen(rr_s, rng), 0.0
        if rng.random() < ectopy:
            rr_s, wide = add_ectopy(rr_s, in_af, rng)
            if self._ventricular:
                models = self._ventricular[rng.integers(len(self._ventricular))]
                shapes = shapes.copy()
                shapes[wide] = models[rng.integers(len(models), size=wide.sum())]
        return Piece(rr_s, truth, shapes)


def _find_ventricular(lessons: Sequence[Lesson]) -> Iterator[IntArray]:
    """For each lead that has some, the shapes of early beats with an odd QRS that recurs."""
    for lesson in lessons:
        early = np.append(False, lesson.rr_s[1:] < 0.85 * lesson.rr_s[:-1])
        for shapes in () if lesson.shapes is None else lesson.shapes.swapaxes(0, 1):
            odd = (shapes[:, USUAL_QRS] < 0) & (shapes[:, RECURRING_QRS] > 0)
            if (early & odd).sum() >= 2:
                yield shapes[early & odd]


def measure_roughness(rr_s: FloatArray) -> FloatArray:
    """How far each log interval is from the one before, capped against outliers."""
    log_rr = np.log(rr_s)
    return np.minimum(np.abs(np.diff(log_rr, prepend=log_rr[0])), 0.25)


def _weigh_blocks(lesson: Lesson) -> FloatArray:
    """Each block's weight as an example of another rhythm (row 0) and of AF (row 1)."""
    starts = np.arange(0, lesson.rr_s.size, _BLOCK)
    rough = np.add.reduceat(measure_roughness(lesson.rr_s), starts) / _BLOCK
    beats = np.array([np.add.reduceat(lesson.truth == side, starts, dtype=int) for side in (0, 1)])
    weights = beats * np.array([1 + 40 * rough, 1 + 2 * (rough < 0.07)])
    weights[:, (beats > 0).all(axis=0)] *= 5
    # A day of one person's rhythm teaches less than as many beats from many people.
    return weights / (weights.sum(axis=1, keepdims=True) + 1000) ** 0.6
