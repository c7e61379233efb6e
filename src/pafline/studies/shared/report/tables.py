"""Published figures beside ours, as tables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from pafline.html.blocks import Cell, Table
from pafline.studies.base import PROTOCOLS

# Every other metric is a rate, and is shown as a percentage.
_DECIMALS = {"auc": 3, "odds_ratio": 1, "score": 2, "_s": 1}
_HEADINGS = {
    "auc": "AUC",
    "f1": "F1 (%)",
    "false_negative_rate": "FNR (%)",
    "false_positive_rate": "FPR (%)",
    "negative_predictive_value": "NPV (%)",
    "diagnostic_odds_ratio": "Odds ratio",
}


def headings(metrics: Iterable[str], prefix: str = "") -> dict[str, str]:
    return {prefix + name: _HEADINGS.get(name, f"{name.capitalize()} (%)") for name in metrics}


def format_number(metric: str, value: float | None, brief: bool = False) -> str:
    if value is None:
        return "\N{EN DASH}"
    for ending, decimals in _DECIMALS.items():
        if metric.endswith(ending):
            return f"{value:.{min(decimals, 2) if brief else decimals}f}"
    return f"{100 * value:.0f}" if brief else f"{100 * value:.1f}"


def format_score(row: Mapping[str, Any] | None) -> Cell:
    if row is None or row["value"] is None:
        return Cell("\N{EN DASH}", "undefined" if row else "")
    # Whole percentages would make a narrow interval look like none.
    brief = row["low"] is None or row["high"] - row["low"] > 0.05
    low, high = (format_number(row["metric"], row[end], brief) for end in ("low", "high"))
    interval = "" if row["low"] is None else f"{low} to {high}"
    return Cell(format_number(row["metric"], row["value"]), interval)


def format_gain(value: float, ends: Iterable[float], places: int, end_places: int) -> Cell:
    """A signed difference to so many decimal `places`, with the `ends` of its interval, if any."""
    interval = " to ".join(f"{end:+z.{end_places}f}" for end in ends)
    return Cell(f"{value:+z.{places}f}", interval or "too few people")


def compare_scores(
    scores: pl.DataFrame, variants: Mapping[str, str], metrics: Mapping[str, str], caption: str
) -> Table:
    """For each variant, a row of the paper's figures if there are any, and one for each protocol.

    `variants` and `metrics` map names in `scores` to headings. Where the paper's figures are for
    other data, another split or another measure, their row says so.
    """
    scores = scores.filter(
        pl.col("metric").is_in(list(metrics)), pl.col("variant").is_in(list(variants))
    )
    found = {(r["variant"], r["protocol"], r["metric"]): r for r in scores.iter_rows(named=True)}
    protocols = [protocol for protocol in PROTOCOLS if protocol in scores["protocol"]]
    # Each figure is judged against the protocol that comes closest to the paper.
    printed = (
        scores.with_columns(figure=pl.coalesce("published", "quoted"))
        .drop_nulls("figure")
        .sort(pl.col("protocol") != "paper", maintain_order=True)
        .unique(["variant", "metric"], keep="first", maintain_order=True)
    )
    rows: list[Sequence[object]] = []
    for variant, title in variants.items():
        lines = [
            [protocol, *(format_score(found.get((variant, protocol, m))) for m in metrics)]
            for protocol in protocols
        ]
        if printed.height:
            lines.insert(0, _quote(printed.filter(variant=variant), metrics))
        rows += ([title if place == 0 else "", *line] for place, line in enumerate(lines))
    header = ["Variant", "Protocol", *metrics.values()]
    group = max(1, len(protocols) + bool(printed.height))
    return Table(caption, header, rows, numbers_from=2, group_size=group)


def _quote(printed: pl.DataFrame, metrics: Iterable[str]) -> list[object]:
    figures = dict(printed["metric", "figure"].rows())
    differences = printed["differs"].drop_nulls().unique(maintain_order=True)
    origin = Cell("quoted, not comparable", "; ".join(differences))
    cells = (Cell(format_number(metric, figures.get(metric)), "") for metric in metrics)
    return [origin if len(differences) else "published", *cells]
