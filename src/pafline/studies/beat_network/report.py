"""The report's section on `beat_network`."""

from collections.abc import Iterator

from pafline.html.blocks import Block, Heading, Paragraph
from pafline.studies.shared.report.results import Findings
from pafline.studies.shared.report.tables import compare_scores

TITLE = "Beats in noise"
VARIANTS = {"network": "Rules and network", "rules": "Rules alone"}


def describe(findings: Findings) -> Iterator[Block]:
    yield from findings.introduce("Which peaks are beats?", None, "clips and pieces of noise")
    metrics = {
        metric: f"F1 in noise from {metric.split('_')[2]} (%)"
        for metric in findings.scores["metric"].unique(maintain_order=True)
    }
    caption = "Strips of 10 s from held-out people, with beats matched within 75 ms."
    yield compare_scores(findings.scores, VARIANTS, metrics, caption)
    yield Heading("Methods")
    yield Paragraph(
        "The network learns from half of the people. Their ECGs are distorted at random and "
        "buried in simulated and recorded noise. The test adds recorded noise that it has not "
        "heard to the other half, at a signal-to-noise ratio of 6 dB on average. Only mitdb's "
        "beats are audited: in the other data sets they are the rules' own, in clean signal."
    )
