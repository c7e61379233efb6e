"""The beats of all of mitdb on one core, beside sleepecg and beside reading the samples."""

from collections.abc import Iterator

import numpy as np
import sleepecg
import wfdb

from benchmarks.speed.rows import Bench, check, faster, within
from benchmarks.speed.timing import time_calls
from pafline.ecg.beats import detect_beats
from pafline.evaluation.beat_matching import match_beats
from pafline.io.wfdb.annotations import read_annotations
from pafline.io.wfdb.signals import read_recording

FS = 360


def measure(bench: Bench) -> Iterator[str]:
    paths = [header.with_suffix("") for header in sorted((bench.data / "mitdb").glob("*.hea"))]
    leads = {path: wfdb.rdrecord(str(path), channels=[0]).p_signal.ravel() for path in paths}
    (ours_s, ours), (theirs_s, theirs), (read_s, read), (pass_s, _) = time_calls(
        bench.repeats,
        paths,
        lambda path: detect_beats(leads[path], FS),
        lambda path: sleepecg.detect_heartbeats(leads[path], FS) / FS,
        lambda path: read_recording(path).leads_mv[0, ::1000].copy(),
        lambda path: leads[path].sum(),
    )
    truth = [read_annotations(path, "atr").beat_times_s for path in paths]
    our_share, their_share = (
        sum(match_beats(*pair).errors for pair in zip(truth, found, strict=True))
        / sum(map(len, truth))
        for found in (ours, theirs)
    )
    check(their_share < 0.02, f"sleepecg has {their_share:.2%} false and missed beats")
    check(our_share <= their_share, f"{our_share:.2%} false and missed, above sleepecg's")
    for path, samples in zip(paths, read, strict=True):
        check(np.allclose(samples, leads[path][::1000], atol=1e-5), f"{path.name} is misread")

    hours = sum(map(len, leads.values())) / FS / 3600
    work = "beats of mitdb, per ECG hour"
    yield faster(work, ours_s / hours, "sleepecg", theirs_s / hours, least=2)
    yield within("the same", ours_s / hours, "reading the file (2 leads) to mV", read_s / hours)
    yield within("the same", ours_s / hours, "summing the lead in memory", pass_s / hours)
