"""The part of a section that shows how far a network learned its training data."""

from collections.abc import Iterator, Mapping

import polars as pl

from pafline.report.blocks import Block, Heading, Notice, Paragraph
from pafline.report.findings import Findings
from pafline.report.score_figures import draw_learning
from pafline.report.score_tables import compare_scores

METRICS = {"training_accuracy": "Training accuracy (%)", "training_auc": "Training AUC"}
LEARNED_AUC = 0.7


def describe_learning(
    findings: Findings, task: str, variants: Mapping[str, str], source: str | None = None
) -> Iterator[Block]:
    runs, source = findings.by_protocol(task), source or findings.source
    yield Heading(f"Learning on {source}")
    folds = [
        p for run in runs.values() for n, p in run.facts["parameters"].items() if "stage2" not in n
    ]
    updates = sorted({fold["updates"] for fold in folds if isinstance(fold, dict)})
    count = f"{updates[0]:,}" + (f" to {updates[-1]:,}" if len(updates) > 1 else "")
    yield Paragraph(f"Each network had {count} weight updates.")
    yield draw_learning(runs, source)
    yield compare_scores(findings.scores, variants, METRICS, "Scores on training samples.")
    own = findings.scores.filter(pl.col("variant").is_in(list(variants)), metric="training_auc")
    if (own["value"] < LEARNED_AUC).any():
        yield Notice(
            f"The AUC on training samples is below {LEARNED_AUC}, so the network has learned "
            "little and its test scores say little about the method. Train it for longer."
        )
