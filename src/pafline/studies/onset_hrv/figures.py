"""The figures of Surucu et al. 2021, drawn for one of the study's own records."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from matplotlib.colors import LogNorm
from matplotlib.patches import Ellipse

from pafline.hrv.spectra import BANDS_HZ, TOP_HZ
from pafline.html.blocks import Picture
from pafline.html.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    legend_above,
    new_figure,
    to_picture,
)
from pafline.studies.shared.report.results import Findings

_METHODS = {"fft": "FFT", "welch": "Welch", "lomb": "Lomb-Scargle", "wavelet": "Wavelet packets"}
_MARKS = {"kept": GREEN, "early": RED, "after an early beat": BLUE, "dropped otherwise": PURPLE}
_KIND = (
    pl.col("dropped")
    .fill_null("kept")
    .replace_strict(
        {"kept": "kept", "early": "early", "after_early": "after an early beat"},
        default="dropped otherwise",
    )
)


def draw_example(findings: Findings) -> Iterator[Picture]:
    cohort = findings.cohort
    rr = cohort.table("example_rr").with_columns(kind=_KIND)
    name = {"dataset": rr["dataset"][0], "record": rr["record"][0]}
    features = cohort.table("samples").filter(normalization="hrv", **name).row(0, named=True)
    record = f"record {name['record']} of {findings.source}"
    if not (ecg := cohort.table("example_ecg")).is_empty():
        yield _draw_ecg(ecg, rr, record)
    yield _draw_removal(rr, findings.settings["rr"]["target_bpm"], record)
    yield _draw_spectra(cohort.table("example_spectra"), features, record)
    yield _draw_poincare(rr, cohort.table("example_packets"), features, record)


def _draw_ecg(ecg: pl.DataFrame, rr: pl.DataFrame, record: str) -> Picture:
    figure, (axes,) = new_figure(2.6)
    time_s, ecg_mv = ecg["time_s"].to_numpy(), ecg["ecg_mv"].to_numpy()
    axes.plot(time_s, ecg_mv, color=INK, lw=0.8)
    beats = rr.filter(pl.col("time_s").is_between(time_s[0], time_s[-1]))
    for kind, colour in _MARKS.items():
        if (at := beats.filter(kind=kind)["time_s"].to_numpy()).size:
            axes.plot(at, np.interp(at, time_s, ecg_mv), "o", color=colour, label=kind)
    axes.set(xlabel="Time (s)", ylabel="ECG (mV)")
    legend_above(figure, axes)
    return to_picture(figure, f"The ECG and its beats in {record}.")


def _draw_removal(rr: pl.DataFrame, target_bpm: float, record: str) -> Picture:
    figure, (every, kept, normalized) = new_figure(5.2, 3, 1, sharex=True)
    every.plot(rr["time_s"] / 60, rr["rr_ms"], color=GREY, lw=0.5)
    for kind, colour in list(_MARKS.items())[1:]:
        if not (rows := rr.filter(kind=kind)).is_empty():
            label = f"{kind} ({rows.height})"
            every.plot(rows["time_s"] / 60, rows["rr_ms"], ".", color=colour, label=label)
    nn = rr.filter("kept")
    kept.plot(nn["time_s"] / 60, nn["rr_ms"], color=INK, lw=0.5)
    normalized.plot(nn["time_s"] / 60, nn["normalized_rr_ms"], color=INK, lw=0.5)
    every.set(title="All intervals", ylabel="RR (ms)")
    kept.set(title="Without the dropped ones (HRV)", ylabel="RR (ms)")
    normalized.set(title=f"At {target_bpm:g} bpm (NHRV)", ylabel="RR (ms)", xlabel="Time (min)")
    if nn.height < rr.height:
        legend_above(figure, every)
    return to_picture(figure, f"Ectopic removal and heart-rate normalization in {record}.")


def _draw_spectra(spectra: pl.DataFrame, features: dict[str, Any], record: str) -> Picture:
    figure, panels = new_figure(5.0, 2, 2, sharex=True, sharey=True)
    top = spectra["density_ms2_hz"].to_numpy().max()
    for axes, (method, title) in zip(panels, _METHODS.items(), strict=True):
        own = spectra.filter(pl.col("hz") > 0, method=method)
        axes.semilogy(
            own["hz"], own["density_ms2_hz"], color=INK, lw=0.4 if own.height > 200 else 1
        )
        for (band, edges), colour in zip(
            BANDS_HZ.items(), (PURPLE, GREEN, ORANGE, BLUE), strict=True
        ):
            axes.axvspan(*edges, color=colour, alpha=0.18, lw=0, label=band.upper())
        bands = (*BANDS_HZ, "total")
        powers = ", ".join(
            f"{b if b == 'total' else b.upper()} {features[f'{method}_{b}_ms2']:,.0f}"
            for b in bands
        )
        ratio = features[f"{method}_lf_hf_ratio"]
        axes.set(title=f"{title}: LF/HF {ratio:.2f}\n{powers} ms²")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set(xlim=(0, TOP_HZ), ylim=(top * 1e-6, top * 2))
    figure.supxlabel("Frequency (Hz)", fontsize="medium")
    figure.supylabel("Power density (ms²/Hz)", fontsize="medium")
    legend_above(figure, panels[0])
    return to_picture(figure, f"The four spectra of {record}. Lomb-Scargle alone keeps the trend.")


def _draw_poincare(
    rr: pl.DataFrame, packets: pl.DataFrame, features: dict[str, Any], record: str
) -> Picture:
    figure, (poincare, map_axes) = new_figure(4.0, 1, 2, width_ratios=[2, 3])
    pairs = rr.with_columns(next_ms=pl.col("rr_ms").shift(-1)).filter(
        "kept", pl.col("kept").shift(-1)
    )
    poincare.plot(pairs["rr_ms"], pairs["next_ms"], ".", color=GREY, ms=2, rasterized=True)
    mean, sd1, sd2 = (features[name] for name in ("mean_nn_ms", "sd1_ms", "sd2_ms"))
    poincare.add_patch(Ellipse((mean, mean), 2 * sd2, 2 * sd1, angle=45, fill=False, zorder=3))
    for label, length, way, colour in (("SD1", sd1, -1, RED), ("SD2", sd2, 1, GREEN)):
        step = length / np.sqrt(2)
        line = [mean, mean + way * step], [mean, mean + step]
        poincare.plot(*line, color=colour, lw=2.5, label=f"{label} {length:.1f} ms", zorder=4)
    poincare.set(title="Poincaré plot", xlabel="RR (ms)", ylabel="Next RR (ms)", aspect=1)
    poincare.legend(loc="upper left")

    power = np.array(packets["power_ms2"].to_list())
    low_hz, (start, end) = packets["low_hz"], rr["time_s"].to_numpy()[[0, -1]] / 60
    image = map_axes.imshow(
        np.maximum(power, power.max() * 1e-4),
        norm=LogNorm(),
        origin="lower",
        aspect="auto",
        extent=(start, end, 0, low_hz[-1] + low_hz[1]),
    )
    map_axes.set(title="Wavelet packets", xlabel="Time (min)", ylabel="Frequency (Hz)")
    figure.colorbar(image, label="Power (ms²)", format="%g")
    return to_picture(figure, f"The Poincaré plot and the wavelet spectrogram of {record}.")
