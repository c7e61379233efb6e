"""The beats of one lead at 360 Hz and at 128 Hz, beside sleepecg."""

from collections.abc import Iterator
from pathlib import Path

import sleepecg
import wfdb

from benchmarks.speed.rows import Bench, Row, check, race
from benchmarks.speed.timing import time_calls
from pafline.ecg.beats import detect_beats
from pafline.evaluation.beat_matching import match_beats
from pafline.io.formats.wfdb.annotations import read_annotations


def measure(bench: Bench) -> Iterator[Row]:
    yield _race(bench, sorted((bench.data / "mitdb").glob("*.hea")), 360, "atr")
    one_a_person = sorted((bench.data / "afpdb").glob("[np][0-9][0-9].hea"))[::2]
    yield _race(bench, one_a_person, 128, "qrs")


def _race(bench: Bench, headers: list[Path], fs: int, annotator: str) -> Row:
    paths = [header.with_suffix("") for header in headers]
    leads = [wfdb.rdrecord(str(path), channels=[0]).p_signal.ravel() for path in paths]
    calls = lambda ecg: detect_beats(ecg, fs), lambda ecg: sleepecg.detect_heartbeats(ecg, fs) / fs
    truth = [read_annotations(path, annotator).beat_times_s for path in paths]
    ours, theirs = (
        sum(match_beats(known, call(ecg)).errors for known, ecg in zip(truth, leads, strict=True))
        / sum(map(len, truth))
        for call in calls
    )
    check(max(ours, theirs) < 0.05, f"{ours:.2%} false and missed, and sleepecg {theirs:.2%}")
    if annotator == "atr":  # the other annotations are unaudited, and cannot rank two detectors
        check(ours <= theirs, f"{ours:.2%} false and missed, above sleepecg's")
    hours = sum(map(len, leads)) / fs / 3600
    times_s = time_calls(bench.repeats, leads, *calls) / hours
    return race(f"beats of an hour at {fs} Hz", "sleepecg", times_s)
