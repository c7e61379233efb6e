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


def compare_scores(
    scores: pl.DataFrame, variants: Mapping[str, str], metrics: Mapping[str, str], caption: str
) -> Table:
    """For each variant, a row of published figures if there are any, and one for each protocol.

    `variants` and `metrics` map names in `scores` to headings.
    """
    scores = scores.filter(pl.col("metric").is_in(list(metrics)))
    found = {(r["variant"], r["protocol"], r["metric"]): r for r in scores.iter_rows(named=True)}
    protocols = [p for p in PROTOCOLS if any(v in variants and p == q for v, q, _ in found)]
    printed = scores.filter(pl.col("variant").is_in(list(variants))).drop_nulls("published")
    published = {(v, m): p for v, m, p in printed.select("variant", "metric", "published").rows()}
    rows: list[Sequence[object]] = []
    for variant, title in variants.items():
        lines = {p: [format_score(found.get((variant, p, m))) for m in metrics] for p in protocols}
        if published:
            figures = [Cell(format_number(m, published.get((variant, m))), "") for m in metrics]
            lines = {"published": figures, **lines}
        for position, (origin, cells) in enumerate(lines.items()):
            rows.append([title if position == 0 else "", origin, *cells])
    header = ["Variant", "Protocol", *metrics.values()]
    group = max(1, len(protocols) + bool(published))
    return Table(caption, header, rows, numbers_from=2, group_size=group)
