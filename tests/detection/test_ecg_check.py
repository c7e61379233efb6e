import numpy as np
import pytest
from exports import FS, simulated

from pafline.detection.ecg_check import doubt_heart
from pafline.detection.trace import Trace, trace_beats
from pafline.io.inputs import open_input
from pafline.recordings import BeatSeries, Signal

RNG = np.random.default_rng(0)
TIMES_S = 1 + np.cumsum(0.4 + RNG.gamma(4, 0.1, 60))  # as irregular as AF
AGO_S = np.arange(round((TIMES_S[-1] + 1) * FS))[None] / FS - TIMES_S[:, None]


def bump(at_s, width_s):
    return np.exp(-0.5 * ((AGO_S - at_s) / width_s) ** 2)


def doubt(waves):
    """With every wave given as a readable beat, so that the beat finder has no say."""
    leads = np.sum(waves, axis=-2) + np.random.default_rng(1).normal(0, 0.003, AGO_S.shape[1])
    signal = Signal.from_array(leads, FS)
    return doubt_heart(signal, Trace(TIMES_S, None, np.empty((0, 2)), signal.duration_s))


QRS = bump(0, 0.01) - 0.2 * bump(0.03, 0.01) + 0.25 * bump(0.25, 0.04)
PULSE = bump(0.06, 0.07) + 0.4 * bump(0.3, 0.1)


@pytest.mark.parametrize(
    ("waves", "cause"),
    [
        (PULSE, "too slow"),
        (bump(0, 0.05), "too slow"),
        ((AGO_S > 0) * np.exp(-AGO_S.clip(0) / 0.15) * RNG.uniform(0.3, 2, (60, 1)), "steps"),
        (bump(0, 0.02) * np.sin(2 * np.pi * 80 * AGO_S), "bursts"),
        (bump(0, 0.04) * RNG.normal(0, 1, AGO_S.shape), "bursts"),
    ],
    ids=["pulse", "blink", "pop", "tone", "muscle"],
)
def test_simulated_waves_that_are_no_qrs_get_their_reason(waves, cause):
    assert cause in doubt(waves)


@pytest.mark.parametrize(
    "waves",
    [QRS, -QRS, bump(0, 0.028) - 0.5 * bump(0.28, 0.06), np.array([PULSE, QRS])],
    ids=["narrow", "inverted", "wide", "second lead"],
)
def test_irregular_qrs_complexes_pass(waves):
    assert doubt(waves) is None


def test_mains_hum_hides_no_qrs():
    assert doubt(QRS + np.sin(2 * np.pi * 50.05 * AGO_S[0]) / TIMES_S.size) is None


def test_too_little_is_too_short():
    (ecg, _), _ = simulated()
    for recording in (Signal.from_array(ecg[: 7 * FS], FS), BeatSeries(np.arange(6) * 2.0, 10)):
        assert doubt_heart(recording, trace_beats(recording)).startswith("too short")
    strip = Signal.from_array(ecg[: 9 * FS], FS)
    assert doubt_heart(strip, trace_beats(strip)) is None


@pytest.mark.parametrize(("name", "step"), [("aftdb", 2), ("ludb", 4), ("chapman", 12)])
def test_real_strips_pass(real_data, name, step):
    headers = sorted(real_data(name).rglob("*.hea"))[::step]
    signals = {header.stem: open_input(header) for header in headers}
    assert len(signals) > 30
    assert not [
        name for name, signal in signals.items() if doubt_heart(signal, trace_beats(signal))
    ]


@pytest.mark.parametrize("name", ["bw", "em", "ma"])
def test_real_noise_does_not(real_data, name):
    signal = open_input(real_data("nstdb") / name, lead="0")
    assert "no QRS" in doubt_heart(signal, trace_beats(signal))
