"""The report's section on `screen_cnn`."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from pafline.html.blocks import Block, Heading, Paragraph, Picture, Table
from pafline.html.canvas import BLUE, new_figure, to_picture
from pafline.studies.screen_cnn.study import METRICS, TABLE_XI
from pafline.studies.screen_cnn.sweeps import head_of, list_sweeps
from pafline.studies.shared.questions import Entry
from pafline.studies.shared.report.figures import draw_confusion, draw_gap, draw_roc
from pafline.studies.shared.report.learning import describe_learning
from pafline.studies.shared.report.results import Findings
from pafline.studies.shared.report.tables import (
    compare_scores,
    format_number,
    format_score,
    headings,
)
from pafline.studies.shared.screening import average_segments, name_people

TITLE = "Screening for PAF with a CNN on the raw ECG"
VARIANTS = {
    "end_to_end": "End to end",
    "knn": "KNN",
    "linear_svm": "Linear SVM",
    "gaussian_svm": "Gaussian SVM",
    "mlp": "MLP",
}
_SPLITS = {
    "Split by segment": ("paper", "accuracy"),
    "By record": ("paper", "by_record_accuracy"),
    "By person": ("subject", "accuracy"),
}
_MOST_FILTERS, _MOST_SEGMENTS = 128, 400
_METHODS = (
    "One lead at 128 Hz was cut into five-minute segments, each scaled to an SD of 0.25. A "
    "CNN ({maps} maps with a kernel of {kernel}, max pooling over {pooling}, {features} "
    "features, tanh) was trained by SGD for {epochs} epochs, in batches of {batch_size}, "
    "with momentum {momentum:g}, an L2 weight of {l2:g} and a rate of {learning_rate:g}, "
    "times {decay:g} after each epoch. Its features fed a Mahalanobis KNN (k = {knn_k}), a "
    "linear SVM (C = {linear_c:g}), a Gaussian SVM (C = {gaussian_c:g}, variance "
    "{gaussian_variance:g}) and an MLP ({mlp_units} hidden units). The subject protocol "
    "pools {folds} folds of people, and tunes nothing."
)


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
    yield from findings.describe_methods(_METHODS.format(**findings.settings))


def enter(findings: Findings) -> Iterator[Entry]:
    """The head that the paper recommends, and the network by itself."""
    for variant in findings.present({head: VARIANTS[head] for head in ("knn", "end_to_end")}):
        tested = findings.tested.filter(variant=variant, protocol="subject")
        method = f"Pourbabaee et al.: CNN{' with KNN' * (variant == 'knn')}"
        answers = name_people(average_segments(tested))
        yield Entry("screen", "people", method, "paper", answers, findings.source)


def _describe_heads(findings: Findings) -> Iterator[Block]:
    scores, source, run = findings.scores, findings.source, findings.run("paper", "cnn")
    count = findings.tested.filter(variant="knn", protocol="paper").height
    yield Paragraph(
        "The paper says that it scores 50 test records, but its rates are counts out of 153 and "
        "147 segments, which whole records cannot give. We infer a random split of segments, two "
        "thirds to one, and the paper protocol splits the learning records in that way. The paper "
        f"scored 300 segments, and this run {count:,}."
    )
    yield draw_gap(scores, VARIANTS, source)
    yield _compare_splits(scores, source)
    caption = f"Every measure by segment, on {source}."
    yield compare_scores(scores, VARIANTS, headings(METRICS), caption)
    rows = [[VARIANTS[head], *map(format_number, METRICS, row)] for head, row in TABLE_XI.items()]
    caption = "The paper's Table XI, for its own 300 segments of afpdb"
    yield Table(caption, ["Variant", *headings(METRICS).values()], rows, 1, folded=True)
    caption = f"By person, from the mean over their test segments, on {source}."
    yield compare_scores(scores, VARIANTS, headings(METRICS, "person_"), caption)
    if people := findings.predictions.filter(part="challenge")["subject"].n_unique():
        caption = f"The challenge's test records that were there: {people} people."
        yield compare_scores(scores, VARIANTS, headings(["accuracy", "auc"], "challenge_"), caption)
    yield draw_roc(findings.tested, VARIANTS, source)
    yield draw_confusion(findings.tested, VARIANTS, ["no AF", "PAF"], source)
    yield from describe_learning(findings, "cnn", {"end_to_end": VARIANTS["end_to_end"]})
    yield _draw_filters(run.table("filters")["taps"].to_numpy(), source)
    yield _draw_features(run.table("features"), source)


def _compare_splits(scores: pl.DataFrame, source: str) -> Table:
    found = {(r["variant"], r["protocol"], r["metric"]): r for r in scores.iter_rows(named=True)}
    rows = []
    for variant, title in VARIANTS.items():
        published = format_number("accuracy", found[variant, "paper", "accuracy"]["published"])
        ours = (format_score(found.get((variant, *split))) for split in _SPLITS.values())
        rows.append([title, published, *ours])
    caption = f"Accuracy on the segments of {source} (%), by what the split keeps on one side."
    return Table(caption, ["Variant", "Published", *_SPLITS], rows, numbers_from=1)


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
