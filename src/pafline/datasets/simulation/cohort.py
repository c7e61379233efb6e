"""The simulated cohort, written as WFDB files with a labels table, like any user's cohort."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import wfdb

from pafline.datasets.base import Label
from pafline.datasets.cohort.side_tables import LABELS_FILE
from pafline.datasets.simulation.simulator import Episodes, Heart, SimulatedRecord, simulate_record

FS = 128
SINUS_S = 1800
HOLTER_S = 300


def write_cohort(folder: Path, people: int, seed: int) -> None:
    """Write three groups of `people` each. A larger cohort begins with the smaller one's people."""
    folder.mkdir(parents=True)
    rows = ["record,subject,label"]
    for number in range(1, people + 1):
        rng = np.random.default_rng([seed, number])
        for name, label, heart, duration_s, episodes in _plan_records(number, rng):
            record = simulate_record(heart, duration_s, FS, rng, episodes)
            _write_signals(folder, name, record)
            _write_annotations(folder, name, record, episodes, name.startswith("holter"))
            rows.append(f"{name},{name.partition('_')[0]},{label}")
    (folder / LABELS_FILE).write_text("\n".join(rows) + "\n", encoding="utf-8")


def _plan_records(
    number: int, rng: np.random.Generator
) -> Iterator[tuple[str, str, Heart, int, Episodes]]:
    far = _draw_heart(rng, has_paf=True)
    near = replace(
        far,
        mean_rr_s=far.mean_rr_s * rng.uniform(0.92, 1.08),
        atrial_ectopy=far.atrial_ectopy * rng.uniform(1.5, 4),
        fast_variability_s=far.fast_variability_s * rng.uniform(1.2, 2.2),
    )
    yield f"paf{number:02}_far", Label.FAR_FROM_ONSET, far, SINUS_S, ()
    yield f"paf{number:02}_near", Label.PRE_ONSET, near, SINUS_S, ()

    healthy = _draw_heart(rng, has_paf=False)
    yield f"healthy{number:02}_a", Label.NO_AF, healthy, SINUS_S, ()
    yield f"healthy{number:02}_b", Label.NO_AF, healthy, SINUS_S, ()

    edges = np.array([[30, 110], [170, 260]]) + rng.uniform(-20, 20, (2, 2))
    kinds: list[Episodes] = [[(0.0, float(HOLTER_S))], [], [(a, b) for a, b in edges], []]
    episodes = kinds[number % len(kinds)]
    # These need no label: their annotations say where the AF is.
    yield f"holter{number:02}", "", _draw_heart(rng, bool(episodes)), HOLTER_S, episodes


def _draw_heart(rng: np.random.Generator, has_paf: bool) -> Heart:
    return Heart(
        mean_rr_s=rng.uniform(0.7, 1.0),
        slow_variability_s=rng.uniform(0.012, 0.03),
        fast_variability_s=rng.uniform(0.009, 0.018),
        breathing_hz=rng.uniform(0.2, 0.3),
        atrial_ectopy=rng.uniform(0.004, 0.02) if has_paf else rng.uniform(0, 0.004),
        ventricular_ectopy=rng.uniform(0, 0.003),
        p_width_s=rng.normal(0.03 if has_paf else 0.021, 0.002),
        lead_gains=(rng.uniform(0.7, 1.3), rng.uniform(0.4, 0.9) * rng.choice([-1, 1])),
        noise_mv=rng.uniform(0.008, 0.025),
    )


def _write_signals(folder: Path, name: str, record: SimulatedRecord) -> None:
    wfdb.wrsamp(
        name,
        fs=FS,
        units=["mV", "mV"],
        sig_name=["ECG0", "ECG1"],
        d_signal=np.round(record.leads_mv.T * 200).astype(np.int16),
        fmt=["16", "16"],
        adc_gain=[200, 200],
        baseline=[0, 0],
        comments=["simulated by pafline"],
        write_dir=str(folder),
    )


def _write_annotations(
    folder: Path, name: str, record: SimulatedRecord, episodes: Episodes, with_rhythms: bool
) -> None:
    """Beats go into `.atr` beside the rhythms, or into `.qrs` where there are none."""
    marks = {0: "(N"} if with_rhythms else {}
    for start_s, end_s in episodes:
        marks[round(start_s * FS)] = "(AFIB"
        if end_s < HOLTER_S:
            marks[round(end_s * FS)] = "(N"
    beats = zip(np.round(record.beat_times_s * FS).astype(int), record.symbols, strict=True)
    rows = sorted(
        [(sample, "+", note) for sample, note in marks.items()]
        + [(sample, symbol, "") for sample, symbol in beats]
    )
    samples, symbols, notes = zip(*rows, strict=True)
    wfdb.wrann(
        name,
        "atr" if with_rhythms else "qrs",
        np.array(samples),
        list(symbols),
        aux_note=list(notes),
        write_dir=str(folder),
    )
