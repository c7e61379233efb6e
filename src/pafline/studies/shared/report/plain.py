"""The section of a study that does not draw its own: all its scores in one table."""

from pafline.html.blocks import Block, Cell, Table
from pafline.studies.shared.report.results import Findings


def describe(findings: Findings) -> list[Block]:
    rows = [
        [row["variant"], row["protocol"], row["dataset"], row["metric"], _show(row), row["n"]]
        for row in findings.scores.iter_rows(named=True)
    ]
    header = ["variant", "protocol", "data", "measure", "value", "n"]
    return [
        *findings.introduce("A study of your own.", None, "samples"),
        Table(f"Scores on {findings.source}, with 95% intervals.", header, rows, numbers_from=4),
    ]


def _show(row: dict[str, float | None]) -> Cell:
    value, low, high = row["value"], row["low"], row["high"]
    interval = "" if low is None or high is None else f"{low:.3f} to {high:.3f}"
    return Cell("none" if value is None else f"{value:.3f}", interval)
