"""XDF, in which the Lab Streaming Layer records several streams at once, parsed by pyxdf."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyxdf

from pafline.arrays import AnyArray, FloatArray
from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.shared.damage import GuardedFile
from pafline.io.formats.shared.dates import parse_start
from pafline.io.formats.shared.named_arrays import open_columns
from pafline.io.formats.shared.strips import Strip, join_strips
from pafline.io.formats.shared.traces import Trace
from pafline.io.leads import Kind, classify_channel, find_lead, list_names, plain_words
from pafline.recordings import BeatSeries

MAX_BYTES = 2 * 10**9
_INTERVALS = re.compile(r"\b(rri?|r r|ibi|rr ?intervals?|interbeat\w*)\b")
_SHORTEST_GAP_S = 0.1
_CATCHING_UP_S = 5.0  # within which samples that were only held up have arrived
_RATE_TOLERANCE, _JITTER_S = 0.01, 0.3
_BOOKKEEPING = re.compile(r"(?i)time|stamp|count|seq|index|packet|sample")


class _Stream(NamedTuple):
    names: list[str]
    units: list[str]
    stated_fs: float  # 0 for a stream without a fixed rate
    stamps_s: FloatArray
    values: AnyArray  # (sample, channel)

    @property
    def has_ecg(self) -> bool:
        return Kind.ECG in map(classify_channel, self.names, self.units)


def open_file(path: Path, wish: Wish) -> Channels | BeatSeries:
    """One stream, since two may be of two people: the user's, an ECG, or else RR intervals."""
    limits.check_bytes(path.name, path.stat().st_size, MAX_BYTES)
    with GuardedFile(path) as file:
        found, header = pyxdf.load_xdf(
            io.BufferedReader(file), synchronize_clocks=False, dejitter_timestamps=False
        )
    numeric = [
        x for x in found if isinstance(x["time_series"], np.ndarray) and len(x["time_stamps"]) > 2
    ]
    streams = [_describe(one, len(numeric) > 1) for one in numeric]
    streams.sort(key=lambda one: (not one.has_ecg, -len(one.stamps_s)))
    every = [(stream, name) for stream in streams for name in stream.names]
    named = find_lead([name for _, name in every], wish.lead) if wish.lead else None
    ecg = [(stream, "") for stream in streams if stream.has_ecg and wish.kind != "intervals"]
    rr = [(stream, name) for stream, name in every if _INTERVALS.search(plain_words(name))]
    choices = (ecg or rr) if named is None else [every[named]]
    if not choices:
        names = list_names([name for _, name in every]) or "markers"
        raise RecordError(
            f"no ECG: {path.name} has no stream of an ECG or of RR intervals, only {names}. If one "
            "of them is the ECG, name it with --lead."
        )
    (stream, name), notes = choices[0], []
    if len(choices) > 1:
        others = list_names([name or other.names[0] for other, name in choices[1:]])
        notes.append(f"Only the longest stream is read. --lead picks another: {others}.")
    if _INTERVALS.search(plain_words(name)):
        beats = _open_intervals(path.name, stream, stream.names.index(name))
        return replace(beats, notes=(*notes, *beats.notes))
    start_time = parse_start(_text((header or {}).get("info"), "datetime"))
    return join_strips(path.name, _cut_at_gaps(stream, notes), start_time, notes)


def _describe(stream: dict[str, Any], numbered: bool) -> _Stream:
    """A stream's own name is not passed on, since it may be a person's."""
    info, values = stream["info"], stream["time_series"]
    listed = _find(_find(_find(info, "desc"), "channels"), "channel", every=True)
    channels = [*listed, *[None] * values.shape[1]][: values.shape[1]]
    kind, whole = _text(info, "type"), plain_words(f"{_text(info, 'type')} {_text(info, 'name')}")
    if classify_channel(kind, "") is Kind.UNKNOWN:
        kind = "RR" if _INTERVALS.search(whole) else "ECG" if re.search("e[ck]g", whole) else kind
    names = []
    for at, channel in enumerate(channels):
        label = _text(channel, "label") or _text(channel, "name") or str(at + 1)
        if classify_channel(label, "") is Kind.UNKNOWN and not _BOOKKEEPING.search(label):
            label = f"{_text(channel, 'type') or kind} {label}".strip()
        names.append(f"{label} of stream {info['stream_id']}" if numbered else label)
    units = [_text(channel, "unit") for channel in channels]
    return _Stream(names, units, float(_text(info, "nominal_srate")), stream["time_stamps"], values)


def _find(node: Any, key: str, every: bool = False) -> Any:
    """pyxdf gives each element of the header as a list, and an empty one as None."""
    found = node.get(key, []) if isinstance(node, dict) else []
    return found if every else next(iter(found), None)


def _text(node: Any, key: str) -> str:
    return found.strip()[:40] if isinstance(found := _find(node, key), str) else ""


def _open_intervals(file: str, stream: _Stream, at: int) -> Channels | BeatSeries:
    values = stream.values[:, at].astype(float)
    values = values[values > 0]
    # Some programs send the latest interval at a fixed rate, whether a beat has come or not.
    span_s = float(np.ptp(stream.stamps_s))
    total_s = values.sum() * (1e-3 if values.size and np.median(values) > 10 else 1)
    if not values.size or total_s > 1.1 * span_s + 5:
        raise RecordError(
            f"no beats: {file} repeats its RR intervals at a fixed rate, so the beats cannot be "
            "told apart. Record the ECG, or one sample for each beat."
        )
    beats = open_columns(file, [("RR", values)], kind="intervals")
    note = f"The intervals add up to {total_s:.0f} s of the stream's {span_s:.0f} s."
    return replace(beats, notes=(*beats.notes, note)) if total_s < 0.98 * span_s - 5 else beats


def _cut_at_gaps(stream: _Stream, notes: list[str]) -> Sequence[Strip]:
    """Samples are stamped when they arrive, in bursts. Only a delay that lasts is a gap."""
    stamps_s, fs = stream.stamps_s, stream.stated_fs
    measured_fs = _measure_rate(stamps_s, _measure_rate(stamps_s, fs))
    if abs(measured_fs - fs) > fs * max(_RATE_TOLERANCE, _JITTER_S * fs / stamps_s.size):
        notes.append(
            f"The stream states {fs:g} Hz, and is read at the {measured_fs:.4g} Hz of its times."
        )
        fs = round(measured_fs, 3)
    gaps = _find_gaps(stamps_s, fs)
    strips, lost_s = [], 0.0
    for first, end in pairwise([0, *gaps, stamps_s.size]):
        lost_s += gaps.get(first, 0)
        leads = zip(stream.names, stream.units, stream.values[first:end].T, strict=True)
        strips.append(Strip(first / fs + lost_s, [Trace(n, unit, fs, x) for n, unit, x in leads]))
    return strips


def _measure_rate(stamps_s: FloatArray, rough_fs: float) -> float:
    """From the least delayed sample of each few seconds. The median is blind to a few gaps."""
    fs = rough_fs or (stamps_s.size - 1) / float(stamps_s[-1] - stamps_s[0])
    block = max(round(_CATCHING_UP_S / 2 * fs), 1)
    if (count := stamps_s.size // block) < 3:
        return fs
    lag_s = (stamps_s - np.arange(stamps_s.size) / fs)[: count * block]
    prompt = lag_s.reshape(count, block).argmin(axis=1) + block * np.arange(count)
    early, late = prompt[:-2], prompt[2:]
    return 1 / float(np.median((stamps_s[late] - stamps_s[early]) / (late - early)))


def _find_gaps(stamps_s: FloatArray, fs: float) -> dict[int, float]:
    """The length of each in seconds, by the sample after it."""
    gaps: dict[int, float] = {}
    lag_s = stamps_s - np.arange(stamps_s.size) / fs
    last, window = 0, max(round(_CATCHING_UP_S * fs), 1)
    # At the very end, a delay has no time to pass, and a last sample may have any time.
    for at in (
        np.flatnonzero(np.diff(stamps_s[: -1 - window // 2]) > _SHORTEST_GAP_S) + 1
    ).tolist():
        before_s = lag_s[max(at - window, last) : at]
        if (rise_s := lag_s[at : at + window].min() - before_s.min()) > _SHORTEST_GAP_S:
            gaps[last := at] = float(rise_s)
    return gaps
