"""Compare pafline's beat detector with its peers, and measure what it calls unreadable.

python benchmarks/beats.py DATA_FOLDER [--xqrs]
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import neurokit2
import numpy as np
import sleepecg
from beats_data import HELD_OUT, read_handheld, read_noises, read_records
from scipy.signal import resample_poly
from wfdb.processing import xqrs_detect

from pafline.arrays import FloatArray
from pafline.datasets.simulation.noise import SYNTHETIC_KINDS, make_noise
from pafline.ecg.beats import detect_beats
from pafline.ecg.scan import scan_ecg
from pafline.evaluation.beat_matching import match_beats
from pafline.recordings import Signal
from pafline.studies.beat_network.clips import Clip
from pafline.studies.beat_network.noises import add_noise, join_pieces

NOISE_LEVELS_DB = (12, 6, 0)
EXCERPT_S = (600, 720)
RR_SLIP_S = 0.02
STRIP_S = 10
STRIP_STARTS_S = range(60, 1790, 150)
STRIP_TOLERANCE_S = 0.075
# Strips differ in their noise level by this standard deviation.
STRIP_SPREAD_DB = 4
# The noise is raised until sleepecg's F1 falls to each of these.
SLEEPECG_F1 = (89, 75)

Detector = Callable[[FloatArray, float], FloatArray]


def scan(leads: FloatArray, fs: float) -> tuple[FloatArray, float]:
    """Return the beats, and the seconds that are unreadable."""
    stretches = list(scan_ecg(Signal.from_array(leads, fs)))
    lost_s = sum(np.diff(x.unreadable_s).sum() for x in stretches)
    return np.concatenate([x.times_s for x in stretches]), lost_s


def with_scan(ecg: FloatArray, fs: float) -> FloatArray:
    return scan(ecg, fs)[0]


def with_sleepecg(ecg: FloatArray, fs: float) -> FloatArray:
    return sleepecg.detect_heartbeats(ecg, fs) / fs


def with_neurokit(ecg: FloatArray, fs: float) -> FloatArray:
    clean = neurokit2.ecg_clean(ecg, sampling_rate=fs)
    return np.asarray(neurokit2.ecg_findpeaks(clean, sampling_rate=fs)["ECG_R_Peaks"]) / fs


def with_xqrs(ecg: FloatArray, fs: float) -> FloatArray:
    return np.sort(xqrs_detect(ecg, fs, verbose=False)) / fs


PEERS = {"sleepecg": with_sleepecg, "NeuroKit2": with_neurokit}


def second_leads(records: list[Clip]) -> list[Clip]:
    return [replace(x, leads=x.leads[1:]) for x in records]


def long_sets(data: Path, mitdb: list[Clip]) -> Iterator[tuple[str, list[Clip]]]:
    """Yield the sets that are too long for XQRS."""
    yield "mitdb", mitdb
    held_out = mitdb[HELD_OUT::2]
    yield "mitdb, held out", held_out
    yield "mitdb, held out, second lead", second_leads(held_out)
    slow = (resample_poly(x.leads[:1], 16, 45, axis=1, padtype="line") for x in held_out)
    yield (
        "mitdb, held out, at 128 Hz",
        [replace(x, leads=y, fs=128) for x, y in zip(held_out, slow, strict=True)],
    )
    yield "afpdb, held out (unaudited)", read_records(data, "afpdb", HELD_OUT)


def short_sets(data: Path, mitdb: list[Clip]) -> Iterator[tuple[str, list[Clip]]]:
    wearable = read_records(data, "cpsc2021")
    yield "cpsc2021, lead I", wearable
    yield "cpsc2021, lead II", second_leads(wearable)
    yield "aftdb, held out (unaudited)", read_records(data, "aftdb", HELD_OUT)
    excerpts = [x.excerpt(*EXCERPT_S, lead=0) for x in mitdb[HELD_OUT::2]]
    rng = np.random.default_rng(1)
    for kind in SYNTHETIC_KINDS:
        for snr_db in NOISE_LEVELS_DB:
            noisy = [
                add_noise(x, make_noise(kind, x.leads.size, x.fs, rng), snr_db) for x in excerpts
            ]
            yield f"{kind}, {snr_db} dB", noisy


def detect_all(records: list[Clip], detector: Detector) -> list[FloatArray]:
    return [detector(x.leads[0], x.fs) for x in records]


def count_errors(records: list[Clip], found: list[FloatArray]) -> int:
    return sum(
        match_beats(x.beats_s, times).errors for x, times in zip(records, found, strict=True)
    )


def count_rr_slips(records: list[Clip], found: list[FloatArray]) -> int:
    """Count the intervals between two normal beats, both found, that are off by `RR_SLIP_S`."""
    slips = 0
    for record, found_s in zip(records, found, strict=True):
        match = match_beats(record.beats_s, found_s)
        delay_s = np.full(record.beats_s.size, np.nan)
        delay_s[match.reference_index] = found_s[match.detected_index]
        delay_s = np.where(record.symbols == "N", delay_s - record.beats_s, np.nan)
        slips += np.sum(np.abs(np.diff(delay_s)) > RR_SLIP_S)
    return slips


def strip_f1(strips: list[Clip], detector: Detector) -> float:
    matches = [
        match_beats(x.beats_s, detector(x.leads[0], x.fs), STRIP_TOLERANCE_S) for x in strips
    ]
    return 200 * sum(x.matched for x in matches) / sum(2 * x.matched + x.errors for x in matches)


def bury(strips: list[Clip], noises: list[FloatArray], f1: float) -> tuple[float, list[Clip]]:
    """Return the mean signal-to-noise ratio at which sleepecg scores `f1`, and the strips at it."""
    spread_db = np.random.default_rng(2).normal(0, STRIP_SPREAD_DB, len(strips))
    snr_db = 8.0
    for step_db in 8 / 2 ** np.arange(7):
        tried_db = snr_db
        noisy = [add_noise(*x) for x in zip(strips, noises, snr_db + spread_db, strict=True)]
        snr_db += step_db * np.sign(f1 - strip_f1(noisy, with_sleepecg))
    return tried_db, noisy


def print_row(*cells: object) -> None:
    texts = (cell if isinstance(cell, str) else f"{cell:,}" for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)


def print_head(first: str, *others: str) -> None:
    print()
    print_row(first, *others)
    print_row("---", *["---:"] * len(others))


def print_errors(data: Path, mitdb: list[Clip], xqrs: bool) -> None:
    quick = [detect_beats, *PEERS.values()]
    print_head("false + missed beats", "beats", "pafline", *PEERS, "XQRS")
    for sets, slow in ((long_sets(data, mitdb), False), (short_sets(data, mitdb), xqrs)):
        for name, records in sets:
            errors = [count_errors(records, detect_all(records, x)) for x in quick]
            last = count_errors(records, detect_all(records, with_xqrs)) if slow else "-"
            print_row(name, sum(x.beats_s.size for x in records), *errors, last)


def print_leads(mitdb: list[Clip]) -> None:
    found = {"pafline, both leads": [scan(x.leads, x.fs)[0] for x in mitdb]}
    for name, detector in ({"pafline": detect_beats} | PEERS).items():
        found[f"{name}, first lead"] = detect_all(mitdb, detector)
    print_head("mitdb", "false + missed", "in the held-out half", "intervals off by over 20 ms")
    for name, times in found.items():
        held_out = count_errors(mitdb[HELD_OUT::2], times[HELD_OUT::2])
        print_row(name, count_errors(mitdb, times), held_out, count_rr_slips(mitdb, times))


def print_strips(data: Path, mitdb: list[Clip]) -> None:
    strips = [
        record.excerpt(start_s, start_s + STRIP_S, lead=number % 2)
        for record in mitdb[HELD_OUT::2]
        for number, start_s in enumerate(STRIP_STARTS_S)
    ]
    rng, size, fs = np.random.default_rng(1), strips[0].leads.size, strips[0].fs
    noises = {x: [make_noise(x, size, fs, rng) for _ in strips] for x in SYNTHETIC_KINDS[1:]}
    for kind, pieces in read_noises(data).items():
        noises[kind] = [join_pieces(pieces, size, rng) for _ in strips]
    print_head(f"F1 on {len(strips)} strips", "mean SNR, dB", "pafline", *PEERS)
    for f1 in SLEEPECG_F1:
        for kind, noise in noises.items():
            snr_db, noisy = bury(strips, noise, f1)
            scores = [strip_f1(noisy, x) for x in (with_scan, *PEERS.values())]
            print_row(kind, *(f"{x:.1f}" for x in (snr_db, *scores)))


def print_unreadable(data: Path) -> None:
    def print_shares(name: str, records: Iterable[tuple[FloatArray, float]]) -> None:
        lost_s, all_s = np.array([(scan(x, fs)[1], x.shape[-1] / fs) for x, fs in records]).T
        print_row(name, all_s.size, f"{lost_s.sum() / all_s.sum():.2%}", np.sum(lost_s > all_s / 2))

    print_head("held-out half", "records", "time unreadable", "records over half unreadable")
    for database in ("mitdb", "aftdb", "afpdb"):
        records = read_records(data, database, HELD_OUT)
        print_shares(f"{database}, both leads", ((x.leads, x.fs) for x in records))
        print_shares(f"{database}, first lead", ((x.leads[0], x.fs) for x in records))
    classes = defaultdict(list)
    for label, ecg, fs in read_handheld(data, HELD_OUT):
        classes[label].append((ecg, fs))
    for label in "NAO~":
        print_shares(f"cinc2017 `{label}`", classes[label])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds the databases of shipped/beats.md")
    parser.add_argument("--xqrs", action="store_true", help="add XQRS, which takes minutes")
    arguments = parser.parse_args()
    mitdb = read_records(arguments.data, "mitdb")
    print_leads(mitdb)
    print_strips(arguments.data, mitdb)
    print_unreadable(arguments.data)
    print_errors(arguments.data, mitdb, arguments.xqrs)


if __name__ == "__main__":
    main()
