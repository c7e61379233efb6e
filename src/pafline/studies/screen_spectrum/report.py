"""The report's section on `screen_spectrum`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from scipy.stats import ttest_ind

from pafline.hrv.binned_spectrum import EDGES_HZ
from pafline.html.blocks import Block, Heading, Paragraph, Picture, Table
from pafline.html.canvas import BLUE, GREEN, INK, RED, new_figure, to_picture
from pafline.studies.base import PROTOCOLS
from pafline.studies.screen_spectrum.study import EXTERNAL, IS_EXTERNAL, TABLE_1, score_subjects
from pafline.studies.shared.questions import Entry
from pafline.studies.shared.report.figures import draw_outcomes
from pafline.studies.shared.report.learning import describe_learning
from pafline.studies.shared.report.results import Findings
from pafline.studies.shared.report.tables import compare_scores, format_number, headings
from pafline.studies.shared.screening import average_segments, name_people

TITLE = "Screening for PAF from the spectrum of RR intervals"
VARIANTS = {"ann": "Network"}
_HZ = (EDGES_HZ[:-1] + EDGES_HZ[1:]) / 2
_METHODS = (
    "The RR intervals of each lead, ectopic beats included, were resampled at 2 Hz in "
    "segments of 30 minutes, and their FFT amplitudes averaged in 49 bins from 0.01 to 0.5 "
    "Hz. A segment counted if plausible intervals covered 95% of it and at most 1% looked "
    "like false or missed beats. A 49-15-10-5-1 sigmoid network took z-scores of the bins. "
    "It was trained for {epochs} epochs (batches of {batch_size}, rate {learning_rate:g}, "
    "momentum {momentum:g}), and the epoch with the best geometric mean of sensitivity and "
    "specificity on validation data was kept. The paper protocol gives half of the segments "
    "to training and a quarter each to validation and test. The subject protocol pools "
    "{folds} folds of people, and validates on a third of the training people. Where nsrdb "
    "is listed, three of its people join the training data. Both protocols were repeated "
    "{repeats} times with new splits and starting weights, and the repeats were pooled."
)


def describe(findings: Findings) -> Iterator[Block]:
    yield from findings.introduce(
        "Does this person, now in sinus rhythm, have PAF?",
        "Chesnokov, Holden and Zhang, Computers in Cardiology, 2007",
        "half-hour segments",
    )
    samples = findings.cohort.table("samples")
    source = findings.name_source(samples.filter(~IS_EXTERNAL))
    metrics = headings(["recall", "specificity", "accuracy", "auc"])
    metrics["person_auc"] = "AUC by person"
    caption = f"Test segments of {source}, over {findings.settings['repeats']} repeats."
    yield compare_scores(findings.scores, VARIANTS, metrics, caption)
    yield _list_ranges(findings.predictions)
    first = findings.tested.filter(repeat=0)
    yield draw_outcomes(first, ["no AF", "PAF"], f"{source}, in the first repeat")
    yield Heading("External tests")
    for dataset, (metric, _) in EXTERNAL.items():
        yield from _describe_external(findings, dataset, metric)
    yield Heading("The spectra")
    yield _draw_spectra(samples, source)
    yield from describe_learning(findings, "ann", VARIANTS, source)
    yield from findings.describe_methods(_METHODS.format(**findings.settings))


def enter(findings: Findings) -> Iterator[Entry]:
    """The first repeat, whose folds the other studies of screening share."""
    tested = findings.tested.filter(protocol="subject", repeat=0)
    source = findings.name_source(findings.predictions.filter(protocol="subject", part="train"))
    answers = name_people(average_segments(tested))
    yield Entry("screen", "people", "Chesnokov et al.: RR spectrum", "paper", answers, source)


def _list_ranges(predictions: pl.DataFrame) -> Table:
    """What one split alone could have shown."""
    right = (pl.col("probability") >= 0.5) == (pl.col("truth") == 1)
    scored = predictions.filter(pl.col("part").is_in(["test", "external"]))
    # The external tests weigh every person alike, and the others every segment.
    unit = pl.when(IS_EXTERNAL).then(0).otherwise("segment").alias("unit")
    case = ["dataset", "truth", "protocol"]
    shares = (
        scored.group_by(*case, "repeat", "record", unit)
        .agg(right=right.mean())
        .group_by(*case, "repeat")
        .agg(pl.col("right").mean())
    )
    ranges = shares.group_by(case).agg(low=pl.col("right").min(), high=pl.col("right").max())
    rows = [
        [dataset, "Recall" if truth else "Specificity", protocol, f"{low:.0%}", f"{high:.0%}"]
        for dataset, truth, protocol, low, high in ranges.sort(case).rows()
    ]
    header = ["Data", "Measure", "Protocol", "Lowest", "Highest"]
    return Table("The lowest and the highest score among the repeats.", header, rows, 3, 2)


def _describe_external(findings: Findings, dataset: str, metric: str) -> Iterator[Block]:
    rows = findings.predictions.filter(part="external", dataset=dataset)
    if rows.is_empty():
        yield Paragraph(f"The test on {dataset} did not run. It needs {dataset} under `datasets`.")
        return
    caption = f"Sinus rhythm in {dataset}: the mean over its people."
    scores = findings.scores.filter(dataset=dataset)
    yield compare_scores(scores, VARIANTS, headings([metric], "subject_mean_"), caption)
    people = [score_subjects(rows.filter(protocol=protocol)) for protocol in PROTOCOLS]
    right = [dict(frame["record", "right"].rows()) for frame in people]
    counts = dict(pl.concat(people).sort("record")["record", "segments"].rows())
    columns = dict(zip((f"{protocol} (%)" for protocol in PROTOCOLS), right, strict=True))
    if dataset == "afdb":
        columns["Quoted, for the paper's own choice of segments (%)"] = TABLE_1
    table = [
        [name, count, *(format_number(metric, shares.get(name)) for shares in columns.values())]
        for name, count in counts.items()
    ]
    header = ["Record", "Segments", *columns]
    caption = f"{dataset} by person: the share of segments that is called rightly"
    yield Table(caption, header, table, numbers_from=1, folded=True)


def _draw_spectra(samples: pl.DataFrame, source: str) -> Picture:
    own = samples.filter(~IS_EXTERNAL)
    groups = {"PAF": (own.filter(truth=1), RED), "no AF": (own.filter(truth=0), BLUE)}
    pairs = [("PAF", "no AF")]
    for dataset, peer in (("afdb", "PAF"), ("nsrdb", "no AF"), ("nsr2db", "no AF")):
        if not (rows := samples.filter(dataset=dataset)).is_empty():
            groups[dataset] = (rows, GREEN)
            pairs.append((peer, dataset))
    tiers = 2 if len(pairs) == 4 else 1
    figure, panels = new_figure(0.6 + 3 * tiers, tiers, len(pairs) // tiers, sharey=True)
    for axes, pair in zip(panels, pairs, strict=True):
        for name in pair:
            spectra, colour = _spectra(groups[name][0]), groups[name][1]
            mean, sd = spectra.mean(axis=0), spectra.std(axis=0)
            axes.plot(_HZ, mean, color=colour, label=f"{name} ({len(spectra):,} segments)")
            axes.fill_between(
                _HZ, np.maximum(mean - sd, 0), mean + sd, color=colour, alpha=0.15, lw=0
            )
        _mark_differences(axes, *(groups[name][0] for name in pair))
        axes.set(xlabel="Frequency (Hz)", xlim=(0, 0.5))
        axes.legend(loc="upper right")
    panels[0].set_ylabel("Amplitude (ms/√Hz)")
    return to_picture(
        figure,
        f"Mean spectra ± SD in {source}, and in the external sets beside their like. The marks "
        "show where Welch's t-test gives p < 0.001: over segments, as in the paper, and over "
        "people, who unlike their segments are independent.",
    )


def _mark_differences(axes: Any, first: pl.DataFrame, second: pl.DataFrame) -> None:
    def by_person(rows: pl.DataFrame) -> Any:
        return [_spectra(person).mean(axis=0) for person in rows.partition_by("subject")]

    for unit, spectra, marker, height in (
        ("segments", _spectra, "|", 0.06),
        ("people", by_person, ".", 0.02),
    ):
        differs = _HZ[ttest_ind(spectra(first), spectra(second), equal_var=False).pvalue < 0.001]
        label = f"p < 0.001 over {unit}: {differs.size} bins"
        place = axes.get_xaxis_transform()
        axes.plot(
            differs, np.full(differs.size, height), marker, color=INK, transform=place, label=label
        )


def _spectra(rows: pl.DataFrame) -> Any:
    return np.array(rows["spectrum"].to_list())
