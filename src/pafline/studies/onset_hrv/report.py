"""The report's section on `onset_hrv`."""

from collections.abc import Iterator

from pafline.html.blocks import Block, Heading, Paragraph
from pafline.studies.onset_hrv.figures import draw_example
from pafline.studies.shared.report.figures import draw_confusion, draw_gap, draw_roc
from pafline.studies.shared.report.findings import Findings
from pafline.studies.shared.report.tables import compare_scores, headings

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
METRICS = headings(["accuracy", "precision", "recall", "f1", "auc"])


def describe(findings: Findings) -> Iterator[Block]:
    yield from findings.introduce(
        "Does an episode of AF follow this stretch of sinus rhythm?",
        "Surucu, Isler, Perc and Kara, Chaos 31:113119, 2021",
        "records",
    )
    if variants := findings.present(VARIANTS):
        yield from _describe_variants(findings, variants)
    if controls := findings.present(CONTROLS):
        yield from _describe_controls(findings, controls)
    yield Heading("From the ECG to the features")
    yield from draw_example(findings)
    yield Heading("Methods")
    yield Paragraph(_write_methods(findings))
    yield findings.describe_budget()


def _describe_variants(findings: Findings, variants: dict[str, str]) -> Iterator[Block]:
    scores, source = findings.scores, findings.source
    yield draw_gap(scores, variants, source)
    yield compare_scores(scores, variants, METRICS, f"The paper's Table IV, and ours on {source}.")
    held_out = findings.run("paper").table("predictions")["held_out"]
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
    yield draw_roc(findings.predictions, variants, source)
    yield draw_confusion(findings.predictions, variants, ["far", "onset"], source)


def _describe_controls(findings: Findings, controls: dict[str, str]) -> Iterator[Block]:
    yield Heading("Controls")
    yield compare_scores(findings.scores, controls, METRICS, f"Controls on {findings.source}.")
    text = "Logistic regression shows what a far simpler model makes of the same features."
    for low, high in findings.scores.filter(variant="nhrv_shuffled", metric="auc")[
        "low", "high"
    ].rows():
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
    folds = findings.run("subject").table("predictions")["fold"].n_unique()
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
        f"to {settings['epochs']}) were chosen in {settings['trials']} trials of a TPE search. "
        "Under the paper protocol, the scaler saw all records, and 90% of them, drawn regardless "
        "of person, both trained the network and judged the search. Under the subject protocol, "
        f"people were split into {folds} folds, and each fold's scaler and search (over "
        f"{settings['inner_folds']} inner folds) saw its training people only. The control pools "
        f"{settings['shuffles']} shuffles of the labels. The 95% intervals come from "
        f"{settings['scoring']['resamples']:,} resamples of people. The seed was "
        f"{settings['seed']}."
    )
