"""Compare pafline's beat detector with its peers: errors, RR precision and speed.

python benchmarks/beats.py DATA_FOLDER [--xqrs]
"""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import neurokit2
import numpy as np
import sleepecg
import wfdb
from scipy.signal import resample_poly
from wfdb.processing import xqrs_detect

from pafline.arrays import AnyArray, FloatArray
from pafline.ecg.beats import detect_beats
from pafline.evaluation.beat_matching import match_beats

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
NOISE_KINDS = ("baseline wander", "muscle", "electrode motion")
NOISE_LEVELS_DB = (12, 6, 0)
EXCERPT_S = (600, 900)
RR_SLIP_S = 0.02
TIMING_ROUNDS = 5

Detector = Callable[[FloatArray, float], FloatArray]


@dataclass(frozen=True)
class Lead:
    ecg: FloatArray
    fs: float
    beats_s: FloatArray
    symbols: AnyArray


def with_sleepecg(ecg: FloatArray, fs: float) -> FloatArray:
    return sleepecg.detect_heartbeats(ecg, fs) / fs


def with_neurokit(ecg: FloatArray, fs: float) -> FloatArray:
    clean = neurokit2.ecg_clean(ecg, sampling_rate=fs)
    return np.asarray(neurokit2.ecg_findpeaks(clean, sampling_rate=fs)["ECG_R_Peaks"]) / fs


def with_xqrs(ecg: FloatArray, fs: float) -> FloatArray:
    return np.sort(xqrs_detect(ecg, fs, verbose=False)) / fs


def read_leads(folder: Path, pattern: str, annotator: str, channel: int = 0) -> list[Lead]:
    leads = []
    for header in sorted(folder.glob(pattern)):
        name = str(header.with_suffix(""))
        record, notes = wfdb.rdrecord(name, channels=[channel]), wfdb.rdann(name, annotator)
        is_beat = np.isin(notes.symbol, BEAT_SYMBOLS)
        beats_s, symbols = notes.sample[is_beat] / record.fs, np.array(notes.symbol)[is_beat]
        leads.append(Lead(np.nan_to_num(record.p_signal[:, 0]), record.fs, beats_s, symbols))
    if not leads:
        raise SystemExit(f"{folder}: holds no {pattern}. Pass the folder that holds the databases.")
    return leads


def excerpt(lead: Lead, start_s: int, stop_s: int) -> Lead:
    inside = (lead.beats_s >= start_s) & (lead.beats_s < stop_s)
    ecg = lead.ecg[round(start_s * lead.fs) : round(stop_s * lead.fs)]
    return Lead(ecg, lead.fs, lead.beats_s[inside] - start_s, lead.symbols[inside])


def make_noise(kind: str, size: int, fs: float, rng: np.random.Generator) -> FloatArray:
    """Synthesize one of `NOISE_KINDS`, at an arbitrary scale."""
    s = 1j * np.fft.rfftfreq(size, 1 / fs)

    def band(source: FloatArray, low_hz: float, high_hz: float, order: int) -> FloatArray:
        response = s / (low_hz + s) / (1 + s / high_hz) ** order
        shaped = np.fft.irfft(np.fft.rfft(source) * response, size)
        return shaped / shaped.std()

    white = rng.standard_normal((3, size))
    if kind == "baseline wander":
        return band(white[0], 0.05, 0.3, 2)
    bursts = np.exp(0.5 * band(white[0], 0.01, 0.2, 2))
    if kind == "muscle":
        return bursts * (band(white[1], 5, 40, 1) + band(white[2], 0.3, 2, 1))
    # Three jolts a second, each a step that decays: at its edge it resembles a QRS complex.
    jolts = white[1] * (rng.random(size) < 3 / fs)
    motion = band(jolts + 0.3 * jolts.std() * white[2], 0.5, 2.5, 1)
    return band(motion * np.sqrt(bursts), 0.3, 15, 2)


def add_noise(lead: Lead, kind: str, snr_db: float, rng: np.random.Generator) -> Lead:
    """Signal power is the squared QRS height over 8; noise power, the variance within a second."""
    reach, second = round(0.05 * lead.fs), round(lead.fs)
    around = np.round(lead.beats_s * lead.fs).astype(int)[:, None] + np.arange(-reach, reach + 1)
    signal_power = np.median(np.ptp(lead.ecg.take(around, mode="clip"), axis=1)) ** 2 / 8
    noise = make_noise(kind, lead.ecg.size, lead.fs, rng)
    noise_power = noise.reshape(-1, second).var(axis=1).mean()
    gain = np.sqrt(signal_power / noise_power / 10 ** (snr_db / 10))
    return replace(lead, ecg=lead.ecg + gain * noise)


def long_sets(data: Path, mitdb: list[Lead]) -> Iterator[tuple[str, list[Lead]]]:
    """Yield the sets that are too long for XQRS."""
    yield "mitdb, second lead", read_leads(data / "mitdb", "*.hea", "atr", channel=1)
    slow = [replace(x, ecg=resample_poly(x.ecg, 16, 45, padtype="line"), fs=128) for x in mitdb]
    yield "mitdb at 128 Hz", slow
    yield "afpdb (unaudited)", read_leads(data / "afpdb", "[np]??.hea", "qrs")


def short_sets(data: Path, mitdb: list[Lead]) -> Iterator[tuple[str, list[Lead]]]:
    yield "cpsc2021, lead I", read_leads(data / "cpsc2021", "*.hea", "atr")
    yield "cpsc2021, lead II", read_leads(data / "cpsc2021", "*.hea", "atr", channel=1)
    yield "aftdb (unaudited)", read_leads(data / "aftdb", "*/*.hea", "qrs")
    # The detector's constants are tuned on the other half.
    excerpts = [excerpt(lead, *EXCERPT_S) for lead in mitdb[1::2]]
    rng = np.random.default_rng(1)
    for kind in NOISE_KINDS:
        for snr_db in NOISE_LEVELS_DB:
            yield f"{kind}, {snr_db} dB", [add_noise(x, kind, snr_db, rng) for x in excerpts]


def count_errors(leads: list[Lead], found: list[FloatArray]) -> int:
    return sum(match_beats(x.beats_s, times).errors for x, times in zip(leads, found, strict=True))


def count_rr_slips(leads: list[Lead], found: list[FloatArray]) -> int:
    """Count the intervals between two normal beats, both found, that are off by `RR_SLIP_S`."""
    slips = 0
    for lead, found_s in zip(leads, found, strict=True):
        match = match_beats(lead.beats_s, found_s)
        delay_s = np.full(lead.beats_s.size, np.nan)
        delay_s[match.reference_index] = found_s[match.detected_index]
        delay_s = np.where(lead.symbols == "N", delay_s - lead.beats_s, np.nan)
        slips += np.sum(np.abs(np.diff(delay_s)) > RR_SLIP_S)
    return slips


def print_row(*cells: object) -> None:
    texts = (cell if isinstance(cell, str) else f"{cell:,}" for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)


def print_errors(name: str, leads: list[Lead], found: list[list[FloatArray]], columns: int) -> None:
    errors = [count_errors(leads, times) for times in found]
    print_row(name, sum(x.beats_s.size for x in leads), *errors, *["-"] * (columns - len(errors)))


def detect_all(leads: list[Lead], detectors: list[Detector]) -> list[list[FloatArray]]:
    return [[detector(lead.ecg, lead.fs) for lead in leads] for detector in detectors]


def print_speed(name: str, leads: list[Lead]) -> None:
    seconds = np.empty((TIMING_ROUNDS, 2))
    for attempt, column in np.ndindex(seconds.shape):
        start = time.process_time()
        detect_all(leads, [(detect_beats, with_sleepecg)[column]])
        seconds[attempt, column] = time.process_time() - start
    ours_ms, theirs_ms = 1000 * seconds.min(axis=0) / len(leads)
    print(f"{name}: {ours_ms:.1f} ms a record, {theirs_ms / ours_ms:.1f} times sleepecg's speed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds mitdb, cpsc2021, afpdb and aftdb")
    parser.add_argument("--xqrs", action="store_true", help="add XQRS, which takes minutes")
    arguments = parser.parse_args()
    quick = {"pafline": detect_beats, "sleepecg": with_sleepecg, "NeuroKit2": with_neurokit}
    named = quick | ({"XQRS": with_xqrs} if arguments.xqrs else {})
    detectors = list(named.values())

    mitdb = read_leads(arguments.data / "mitdb", "*.hea", "atr")
    print_row("false + missed beats", "beats", *named)
    print_row("---", *["---:"] * (len(named) + 1))
    on_mitdb = detect_all(mitdb, detectors)
    print_errors("mitdb", mitdb, on_mitdb, len(named))
    print_errors("mitdb, untuned half", mitdb[1::2], [x[1::2] for x in on_mitdb], len(named))
    for name, leads in long_sets(arguments.data, mitdb):
        print_errors(name, leads, detect_all(leads, list(quick.values())), len(named))
    for name, leads in short_sets(arguments.data, mitdb):
        print_errors(name, leads, detect_all(leads, detectors), len(named))

    print(f"\nmitdb, normal-to-normal intervals off by more than {1000 * RR_SLIP_S:g} ms:")
    for name, found in zip(named, on_mitdb, strict=True):
        print(f"  {name}: {count_rr_slips(mitdb, found):,}")
    print_speed("mitdb", mitdb)
    print_speed("afpdb", read_leads(arguments.data / "afpdb", "[np]??.hea", "qrs"))


if __name__ == "__main__":
    main()
