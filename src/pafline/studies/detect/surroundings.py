"""Batches for the context network: pieces of real recordings with the earlier networks' answers."""

from collections.abc import Iterator, Sequence

import numpy as np

from pafline.arrays import FloatArray, IntArray
from pafline.detection.confidence import to_probability
from pafline.detection.context import describe_context
from pafline.ecg.spans import find_runs
from pafline.studies.detect.batches import BATCH_BEATS, Lesson
from pafline.studies.detect.changes import Random

PIECE = 128  # beats
MOST_PIECES = 10_000
# Each run of AF weighs this many beats more than it has. Runs of a few beats decide where an
# episode is joined or ends, and would count for nothing beside hours of AF.
RUN_WEIGHT = 30.0
_BLUR, _CROPPED = 0.7, 0.2


class Surroundings:
    """Keeps a sample of pieces, most of them where the answers are unsure or the rhythm changes."""

    def __init__(
        self, lessons: Sequence[Lesson], log_odds: Sequence[FloatArray], updates: int, rng: Random
    ) -> None:
        self._rng = rng
        chances = [_weigh_pieces(x.truth, own) for x, own in zip(lessons, log_odds, strict=True)]
        shares = np.array([chance.sum() ** 0.6 for chance in chances])
        counts = rng.multinomial(min(10 * updates, MOST_PIECES), shares / shares.sum())
        pieces = [
            piece
            for *record, count in zip(lessons, log_odds, chances, counts, strict=True)
            for piece in _cut_pieces(*record, count, rng)  # type: ignore[call-arg, arg-type]
        ]
        self._columns = [np.array(column) for column in zip(*pieces, strict=True)]

    def draw(self) -> tuple[FloatArray, FloatArray, FloatArray, IntArray]:
        """The features, truth and weight of `BATCH_BEATS` beats, and the edges between pieces."""
        rows = self._rng.integers(len(self._columns[0]), size=BATCH_BEATS // PIECE)
        features, truth, weight = (np.concatenate(column[rows]) for column in self._columns)
        return features, truth, weight, np.arange(0, BATCH_BEATS + 1, PIECE)


def blur(log_odds: FloatArray, rng: Random) -> FloatArray:
    """Add slow errors, as networks are less often right on new people than on those they know."""
    knots = np.arange(0, log_odds.size + 60, 60)
    drift = np.interp(np.arange(log_odds.size), knots, rng.normal(size=knots.size))
    return (log_odds + _BLUR * (0.7 * rng.normal() + drift)).astype(np.float32)


def _weigh_pieces(truth: IntArray, log_odds: FloatArray) -> FloatArray:
    size = truth.size // PIECE * PIECE
    af = to_probability(log_odds[:size] / 1.5).reshape(-1, PIECE).mean(axis=1, dtype=np.float64)
    sides = [(truth[:size] == side).reshape(-1, PIECE).any(axis=1) for side in (0, 1)]
    return (0.01 + 4 * af * (1 - af) + (sides[0] & sides[1])) * (sides[0] | sides[1])


def _cut_pieces(
    lesson: Lesson, log_odds: FloatArray, chance: FloatArray, count: int, rng: Random
) -> Iterator[tuple[FloatArray, FloatArray, FloatArray]]:
    if not count:
        return
    truth, weight = lesson.truth.astype(np.float32), np.ones(log_odds.size, np.float32)
    for first, stop in find_runs(lesson.truth != 0):
        weight[first:stop] += RUN_WEIGHT / max(stop - first, 4)
    chosen = rng.choice(chance.size, count, p=chance / chance.sum()) * PIECE
    starts = np.clip(chosen + rng.integers(-PIECE // 2, PIECE // 2, count), 0, truth.size - PIECE)
    for group in np.array_split(starts, 1 + min(count // 20, 2)):
        rr_s, blurred = lesson.rr_s * np.exp(rng.normal(0, 0.1)), blur(log_odds, rng)
        whole = describe_context(rr_s, blurred)
        for start in group:
            rows = slice(start, start + PIECE)
            features = whole[rows]
            if rng.random() < _CROPPED:  # as if the recording were short
                before, after = np.exp(rng.uniform(0, 7.5, 2)).astype(int)
                crop = slice(max(start - before, 0), rows.stop + after)
                features = describe_context(rr_s[crop], blurred[crop])[start - crop.start :]
            yield features[:PIECE].copy(), truth[rows].copy(), weight[rows].copy()
