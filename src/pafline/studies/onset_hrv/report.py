"""The report's section on `onset_hrv`."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from pafline.html.blocks import Block, Cell, Heading, Paragraph, Table
from pafline.studies.base import PROTOCOLS, name_datasets
from pafline.studies.onset_hrv.figures import draw_example
from pafline.studies.onset_hrv.terms import IS_EXTERNAL, SCORED
from pafline.studies.shared.questions import Entry, Origin
from pafline.studies.shared.report.figures import draw_confusion, draw_gap, draw_roc
from pafline.studies.shared.report.results import Findings
from pafline.studies.shared.report.tables import compare_scores, format_gain, headings

TITLE = "Forecasting an onset from heart-rate variability"
VARIANTS = {
    f"{normalization}_{scaling}": f"{normalization.upper()}, {title}"
    for normalization in ("hrv", "nhrv")
    for scaling, title in {"none": "unscaled", "minmax": "min-max", "zscore": "z-score"}.items()
}
CONTROLS = {
    "hrv_logistic": "HRV, logistic regression",
    "nhrv_logistic": "NHRV, logistic regression",
    "nhrv_shuffled": "NHRV, z-score, shuffled labels",
}
PEEKING = {
    name + SCORED: title
    for name, title in (VARIANTS | {"nhrv_shuffled": CONTROLS["nhrv_shuffled"]}).items()
}
RIVALS: dict[str, tuple[str, Origin]] = {
    "nhrv_zscore": ("Surucu et al.: NHRV, z-score", "paper"),
    "hrv_zscore": ("Surucu et al.: HRV, z-score", "paper"),
    "forecast_waveform": ("forecast, with the waveform", "pafline"),
    "forecast_rr": ("forecast, from beat times", "pafline"),
    "forecast_baseline": ("Early beats and spread", "baseline"),
}
METRICS = headings(["accuracy", "precision", "recall", "f1", "auc"])


def describe(findings: Findings) -> Iterator[Block]:
    yield from findings.introduce(
        "Does an episode of AF follow this stretch of sinus rhythm?",
        "Surucu, Isler, Perc and Kara, Chaos 31:113119, 2021",
        "records",
    )
    if variants := findings.present(VARIANTS):
        yield from _describe_variants(findings, variants)
    if peeking := findings.present(PEEKING):
        yield from _describe_peeking(findings, peeking)
    yield from _describe_gains(findings)
    yield from _describe_holters(findings)
    if controls := findings.present(CONTROLS):
        yield from _describe_controls(findings, controls)
    yield Heading("From the ECG to the features")
    yield from draw_example(findings)
    yield from findings.describe_methods(_write_methods(findings))


def enter(findings: Findings) -> Iterator[Entry]:
    """The paper's method, pafline's forecast and the baseline, all fitted on the same folds."""
    tested = findings.predictions.filter(protocol="subject")
    learned_from = name_datasets(findings.cohort.table("samples"))
    answers = tested.with_columns(
        sample=pl.concat_str("record", "time_s", separator="@", ignore_nulls=True)
    )
    for unit, is_own in (("records", ~IS_EXTERNAL), ("half hours", IS_EXTERNAL)):
        for variant, (method, origin) in RIVALS.items():
            if (own := answers.filter(is_own, variant=variant)).height:
                yield Entry("forecast", unit, method, origin, own, learned_from)


def _describe_peeking(findings: Findings, variants: dict[str, str]) -> Iterator[Block]:
    yield Heading("If the scored records judge the search")
    yield Paragraph(
        "The paper does not say what judges its trials. Above, the training records do. Here the "
        "search keeps the trial and the epoch with the fewest errors on all the records that are "
        "then scored. Shuffled labels hold nothing to learn, so their row is what training and "
        "searching alone can reach."
    )
    metrics = headings(["accuracy", "auc"]) | {"held_out_accuracy": "Accuracy on the tenth (%)"}
    yield compare_scores(findings.scores, variants, metrics, f"That reading, on {findings.source}.")


def _describe_gains(findings: Findings) -> Iterator[Block]:
    gains = findings.scores.filter(pl.col("metric").is_in(["accuracy_over_hrv", "auc_over_hrv"]))
    rows = []
    for variant, title in (VARIANTS | PEEKING | CONTROLS).items():
        for protocol in PROTOCOLS:
            if (own := gains.filter(variant=variant, protocol=protocol)).height:
                reading = protocol + ", scored records judge" * variant.endswith(SCORED)
                cells = (_show_gain(row) for row in own.iter_rows(named=True))
                rows.append([title.removeprefix("NHRV, "), reading, *cells])
    if rows:
        yield Heading("Does heart-rate normalization help?")
        caption = (
            f"NHRV less HRV on the same records of {findings.source}. The intervals cover the "
            "choice of people, and not the luck of a search."
        )
        rows.sort(key=lambda row: str(row[1]))
        header = ["Variant", "Protocol", "Accuracy (points)", "AUC"]
        yield Table(caption, header, rows, numbers_from=2)


def _show_gain(row: dict[str, Any]) -> Cell:
    factor, places = (1, 2) if row["metric"].startswith("auc") else (100, 1)
    ends = [factor * row[end] for end in ("low", "high") if row[end] is not None]
    return format_gain(factor * row["value"], ends, places, places)


def _describe_holters(findings: Findings) -> Iterator[Block]:
    windows = findings.cohort.table("holters").filter(normalization="hrv")
    scores = findings.scores.filter(pl.col("metric").str.starts_with("holter_"))
    if scores.is_empty():
        return
    onsets = windows.filter(truth=1)
    yield Heading("New people, in Holter records")
    yield Paragraph(
        f"The final models tell {onsets.height:,} half hours that end 10 s before an annotated "
        f"onset, of {onsets['subject'].n_unique()} people, from {windows.height - onsets.height:,} "
        "that lie 45 minutes or more from any AF. People whose beats recur in the labelled records "
        "are left out. Under the paper protocol the final model is the one that was scored above; "
        "under the subject protocol it has learned from everybody."
    )
    metrics = headings(["auc", "recall", "specificity"], "holter_")
    titles = VARIANTS | {name: f"{title}, scored records judge" for name, title in PEEKING.items()}
    source = findings.name_source(windows)
    for group in (VARIANTS | CONTROLS, PEEKING):
        if own := {v: titles.get(v, t) for v, t in group.items() if v in scores["variant"]}:
            yield compare_scores(scores, own, metrics, f"The final models on {source}.")


def _describe_variants(findings: Findings, variants: dict[str, str]) -> Iterator[Block]:
    scores, source = findings.scores, findings.source
    yield draw_gap(scores, variants, source)
    yield compare_scores(scores, variants, METRICS, f"The paper's Table IV, and ours on {source}.")
    predictions = findings.predictions.filter(~IS_EXTERNAL)
    held_out = predictions.filter(protocol="paper", variant=next(iter(variants)))["held_out"]
    yield Paragraph(
        "The paper describes a 90/10 split, yet each accuracy in its Table IV is a count out of "
        "49. We infer that it scored all its records, the training ones included, and the paper "
        f"protocol does so too: {(~held_out).sum()} of the {held_out.len()} records that it scores "
        f"were trained on. The next table shows the other {held_out.sum()} alone, which are too "
        "few to rank the variants."
    )
    metrics = headings(METRICS, "held_out_")
    yield compare_scores(scores, variants, metrics, f"The held-out tenth alone, on {source}.")
    yield Heading("ROC curves and confusion matrices")
    yield draw_roc(predictions, variants, source)
    yield draw_confusion(predictions, variants, ["far", "onset"], source)


def _describe_controls(findings: Findings, controls: dict[str, str]) -> Iterator[Block]:
    yield Heading("Controls")
    yield compare_scores(findings.scores, controls, METRICS, f"Controls on {findings.source}.")
    text = "Logistic regression shows what a far simpler model makes of the same features."
    shuffled = findings.scores.filter(variant="nhrv_shuffled", metric="auc")
    for low, high in shuffled["low", "high"].rows():
        text += (
            " With shuffled labels there is nothing to learn, so a score above chance would point "
            "to a leak. Here the interval of their AUC "
            f"{'lies above' if low > 0.5 else 'lies below' if high < 0.5 else 'includes'} 0.5."
        )
    yield Paragraph(text)


def _write_methods(findings: Findings) -> str:
    settings = findings.settings
    beats, rr, features = (settings[section] for section in ("beats", "rr", "features"))
    origin = {
        "detector": "found with a Pan-Tompkins detector (or, without a signal, read from the "
        "annotations)",
        "annotations": "read from the annotations",
    }[beats["source"]]
    average = "mean of nearby kept intervals" if rr["average"] == "running" else "record's mean"
    late = f", or more than {100 * rr['late']:g}% above that mean," if rr["late"] else ""
    folds = min(settings["folds"], findings.cohort.table("samples")["subject"].n_unique())
    return (
        f"Beats were {origin}. An interval more than {100 * rr['early']:g}% below the {average} "
        f"was dropped with the next, and so were intervals outside {rr['min_ms']:g} to "
        f"{rr['max_ms']:g} ms{late} as artefacts. From each record's last window of "
        f"{features['window_s'] / 60:g} minutes, 48 features were measured with (NHRV) and "
        f"without (HRV) normalization to {rr['target_bpm']:g} bpm. For the FFT, Welch and db4 "
        "wavelet-packet spectra, the intervals were resampled by cubic spline at "
        f"{features['resample_hz']:g} Hz and detrended by smoothness priors (λ = "
        f"{features['detrend_lambda']:g}, "
        f"{'' if features['detrend_squared'] else 'not '}squared). A one-dimensional CNN was "
        "fitted to the features by Adam. Its layer sizes, its rates and its number of epochs (up "
        f"to {settings['epochs']}) were chosen in {settings['trials']} trials of a TPE search, "
        "which stops weak trials early. "
        "Under the paper protocol, the scaler saw all records, and 90% of them, drawn regardless "
        "of person, both trained the network and judged the search. Under the subject protocol, "
        f"people were split into {folds} folds, and each fold's scaler and search (over "
        f"{settings['inner_folds']} inner folds) saw its training people only. The control pools "
        f"{settings['shuffles']} shuffles of the labels. The 95% intervals come from "
        f"{settings['scoring']['resamples']:,} resamples of people. The seed was "
        f"{settings['seed']}."
    )
