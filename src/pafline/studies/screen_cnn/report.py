"""The report's section on `screen_cnn`."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pafline.html.blocks import Block, Heading, Paragraph, Picture
from pafline.html.canvas import BLUE, new_figure, to_picture
from pafline.studies.screen_cnn.study import METRICS
from pafline.studies.screen_cnn.sweeps import head_of, list_sweeps
from pafline.studies.shared.report.figures import draw_confusion, draw_gap, draw_roc
from pafline.studies.shared.report.findings import Findings
from pafline.studies.shared.report.learning import describe_learning
from pafline.studies.shared.report.tables import compare_scores, headings

TITLE = "Screening for PAF with a CNN on the raw ECG"
VARIANTS = {
    "end_to_end": "End to end",
    "knn": "KNN",
    "linear_svm": "Linear SVM",
    "gaussian_svm": "Gaussian SVM",
    "mlp": "MLP",
}
_MOST_FILTERS, _MOST_SEGMENTS = 128, 400


def describe(findings: Findings) -> Iterator[Block]:
    yield from findings.introduce(
        "Does this person, now in sinus rhythm, have PAF?",
        "Pourbabaee, Roshtkhari and Khorasani, IEEE Transactions on Systems, Man, and Cybernetics: "
        "Systems 48:2095, 2018",
        "five-minute segments",
    )
    if findings.present(VARIANTS):
        yield from _describe_heads(findings)
    titles = {
        name: f"{VARIANTS[head_of(sweep)]}: " + ", ".join(f"{k} {v:g}" for k, v in sweep.items())
        for name, sweep in list_sweeps(findings.settings).items()
    }
    if sweeps := findings.present(titles):
        yield Heading("Sweeps")
        metrics = {"training_accuracy": "Training accuracy (%)", **headings(["accuracy"])}
        yield compare_scores(findings.scores, sweeps, metrics, f"Sweeps on {findings.source}.")
    yield Heading("Methods")
    yield Paragraph(_write_methods(findings))
    yield findings.describe_budget()


def _describe_heads(findings: Findings) -> Iterator[Block]:
    scores, source, run = findings.scores, findings.source, findings.run("paper", "cnn")
    yield Paragraph(
        "The paper protocol trains on the learning set and scores the challenge's test set."
        if run.facts["parameters"]["test_set"] == "challenge"
        else "The paper scores the test set of afpdb, which this run did not have in full. So the "
        "paper protocol sets a random third of the records aside, regardless of person."
    )
    yield draw_gap(scores, VARIANTS, source)
    caption = f"By segment: the paper's Table XI, and ours on {source}."
    yield compare_scores(scores, VARIANTS, headings(METRICS), caption)
    caption = f"By person, from the mean over their test segments, on {source}."
    yield compare_scores(scores, VARIANTS, headings(METRICS, "person_"), caption)
    if people := findings.predictions.filter(part="challenge")["subject"].n_unique():
        caption = (
            f"The challenge's test records that were there: {people} people, too few to quote."
        )
        yield compare_scores(scores, VARIANTS, headings(["accuracy", "auc"], "challenge_"), caption)
    yield draw_roc(findings.tested, VARIANTS, source)
    yield draw_confusion(findings.tested, VARIANTS, ["no AF", "PAF"], source)
    yield from describe_learning(findings, "cnn", {"end_to_end": VARIANTS["end_to_end"]})
    yield _draw_filters(run.table("filters")["taps"].to_numpy(), source)
    yield _draw_features(run.table("features"), source)


def _draw_filters(filters: np.typing.NDArray[np.float32], source: str) -> Picture:
    shown, across = filters[:_MOST_FILTERS], 16
    figure, (axes,) = new_figure(0.3 + 0.42 * -(-len(shown) // across))
    span = np.linspace(0, 0.8, shown.shape[1])
    for number, taps in enumerate(shown):
        row, column = divmod(number, across)
        axes.plot(column + span, 0.42 * taps / np.abs(taps).max() - row, color=BLUE, lw=0.8)
    axes.set_axis_off()
    return to_picture(
        figure,
        f"{len(shown)} filters of {shown.shape[1]} samples, learned on {source} under the paper "
        "protocol. Each is scaled to its own peak.",
    )


def _draw_features(features: pl.DataFrame, source: str) -> Picture:
    figure, panels = new_figure(3.2, 1, 2, sharey=True)
    for axes, (truth, title) in zip(panels, ((1, "PAF"), (0, "No AF")), strict=True):
        values = features.filter(truth=truth)["features"].head(_MOST_SEGMENTS).to_numpy()
        image = axes.imshow(
            values.T, aspect="auto", cmap="RdBu_r", vmin=-1, vmax=1, interpolation="none"
        )
        axes.set(title=title, xlabel="Test segment")
    panels[0].set_ylabel("Feature")
    figure.colorbar(image, label="Activation")
    return to_picture(figure, f"That network's features for its test segments of {source}.")


def _write_methods(findings: Findings) -> str:
    return (
        "One lead at 128 Hz was cut into five-minute segments, each scaled to an SD of 0.25. A "
        "CNN ({maps} maps with a kernel of {kernel}, max pooling over {pooling}, {features} "
        "features, tanh) was trained by SGD for {epochs} epochs, in batches of {batch_size}, "
        "with momentum {momentum:g}, an L2 weight of {l2:g} and a rate of {learning_rate:g}, "
        "times {decay:g} after each epoch. Its features fed a Mahalanobis KNN (k = {knn_k}), a "
        "linear SVM (C = {linear_c:g}), a Gaussian SVM (C = {gaussian_c:g}, variance "
        "{gaussian_variance:g}) and an MLP ({mlp_units} hidden units). The subject protocol "
        "pools {folds} folds of people, and tunes nothing."
    ).format(**findings.settings)
