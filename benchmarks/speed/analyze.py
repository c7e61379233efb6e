"""`pafline analyze` on a day, beside NeuroKit2's beats alone, and on ten days."""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.speed.holters import write_holter
from benchmarks.speed.rows import Bench, check, faster, memory, within
from benchmarks.speed.timing import PAFLINE, SCRIPTS, Cost, run, time_processes
from pafline.arrays import FloatArray
from pafline.ecg.scan import scan_ecg
from pafline.evaluation.beat_matching import match_beats
from pafline.io.inputs import open_input

OTHER_CHUNK_S = 7_777.0


def measure(bench: Bench) -> Iterator[str]:
    afpdb, day, ten = bench.data / "afpdb", bench.scratch / "day", bench.scratch / "ten"
    annotated_s = write_holter(afpdb, day)
    _analyze(afpdb / "p03", bench.scratch / "warm")  # fills numba's cache
    ours, theirs = time_processes(
        bench.repeats,
        lambda: _analyze(day, day),
        lambda: run(sys.executable, SCRIPTS / "neurokit_peaks.py", day),
    )
    _check_results(day, annotated_s, days=1)
    found = int(theirs.output.split()[-1])
    check(abs(found / annotated_s.size - 1) < 0.05, f"NeuroKit2 finds {found:,} beats in the day")
    peer = "NeuroKit2's beats of one lead"
    yield faster("`analyze --no-report` on 24 h", ours.wall_s, peer, theirs.wall_s, least=1)
    yield memory("its memory", ours.peak_mb, peer, theirs.peak_mb, "under 1 GB", ours.peak_mb < 1e3)

    annotated_s = write_holter(afpdb, ten, days=10)
    (long,) = time_processes(max(1, bench.repeats // 3), lambda: _analyze(ten, ten))
    beats_s = _check_results(ten, annotated_s, days=10)
    stretches = scan_ecg(open_input(ten.with_suffix(".hea")), chunk_s=OTHER_CHUNK_S)
    other = match_beats(beats_s, np.concatenate([s.times_s for s in stretches]), tolerance_s=1e-4)
    check(not other.errors, f"other chunk borders change {other.errors} of {beats_s.size:,} beats")
    work = f"on 10 days; other chunk borders change none of {beats_s.size:,} beats"
    yield within(work, long.wall_s, "on 24 h", ours.wall_s, most=11)
    met = long.peak_mb < 1.5 * ours.peak_mb
    yield memory("its memory", long.peak_mb, "on 24 h", ours.peak_mb, "under 1.5 times", met)


def _analyze(record: Path, out: Path) -> Cost:
    shutil.rmtree(out, ignore_errors=True)
    return run(*PAFLINE, "analyze", record.with_suffix(".hea"), "--out", out, "--no-report")


def _check_results(out: Path, annotated_s: FloatArray, days: int) -> FloatArray:
    """Gives the beats. afpdb's annotations are unaudited, so a few in a hundred may differ."""
    summary = pl.read_csv(out / "summary.csv").row(0, named=True)
    check(summary["status"] == "ok", f"the status is {summary['status']!r}")
    check(summary["duration_s"] == days * 86_400, f"the duration is {summary['duration_s']} s")
    check(summary["af_burden"] is not None, "there is no AF burden")
    risks = pl.read_parquet(out / "risk.parquet")["onset_risk"].count()
    check(risks > days * 1440 / 2, f"only {risks} minutes have a risk")
    beats_s = pl.read_parquet(out / "beats.parquet")["time_s"].to_numpy()
    apart = match_beats(annotated_s, beats_s).errors / annotated_s.size
    check(apart < 0.05, f"{apart:.1%} of the beats differ from the annotations")
    return beats_s
